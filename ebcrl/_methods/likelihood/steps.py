"""One iteration of Monte Carlo EM."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._common.wording import spell
from ..._compute.pool import add_up
from ..._compute.workspaces.local import Workspace
from ..._measurement.model import Measurement
from ..._types import Array
from .mechanisms import Mechanisms
from .sampling import Sampler, Sums, training_draws

# Few draws bias the noise toward a Gaussian, which matters only once the mechanisms have settled.
_EARLY_DRAWS = 4
_LATE_DRAWS = 16  # once the first few draws no longer show a gain
_SETTLED = 2e-3  # a gain in log-likelihood, for one row and node
_STRIDE = 4.0  # times EM's own step in the shape of a node's noise
_NEWTON_STEPS = 3  # from the last iteration's modes


@dataclass(frozen=True)
class EStep:
    sampler: Sampler
    polynomials: Array

    def denoise(self, workspace: Workspace, measurement: Measurement, damping: float) -> Sums:
        """Take an E-step.

        The workspace's means hold each row's mode from one iteration to the next.
        """
        task = partial(self.sampler.sums, polynomials=self.polynomials)
        return add_up(workspace.revise(task, workspace.weights, workspace.turns))


class LikelihoodSteps:
    """They improve `mechanisms` in place."""

    def __init__(self, mechanisms: Mechanisms, workspace: Workspace, seed: int) -> None:
        self._mechanisms = mechanisms
        self._workspace = workspace
        self._seed = seed
        self._draws = training_draws(len(mechanisms.nodes), _EARLY_DRAWS, seed)
        self._stride = _STRIDE
        self._reached = -np.inf  # the log-likelihood of one row and node
        self._gain = 0.0  # in the last iteration

    def match_score(self, measurement: Measurement) -> EStep:
        self._workspace.project(measurement.projector)
        strata = self._workspace.strata
        prior, noise = self._mechanisms.prior(), measurement.noise_levels[strata.level]
        sampler = Sampler(strata.labels, prior, noise, self._draws, _NEWTON_STEPS)
        return EStep(sampler, self._mechanisms.polynomials)

    def update(
        self, measurement: Measurement, score: EStep, sums: Sums
    ) -> tuple[Measurement, float]:
        """Take an M-step, and return the measurement and the change.

        The change is the gain in log-likelihood for one row and node, and at most 1.
        """
        reached = sums.log_likelihood / (self._workspace.rows.n_rows * len(self._mechanisms.nodes))
        self._gain = reached - self._reached
        self._reached = reached
        # Plain EM never loses. So a loss means too long a stride, or else the end of its gains.
        change = abs(self._gain) if self._stride > 1 else max(self._gain, 0.0)
        if self._gain < 0:
            self._stride = 1.0
        self._mechanisms.update(sums, self._stride)
        if self._draws.shape[1] < _LATE_DRAWS and change < _SETTLED:
            change = _SETTLED  # not converged before the late draws are used
            self._draws = training_draws(len(self._mechanisms.nodes), _LATE_DRAWS, self._seed)
        return measurement, min(change, 1.0)

    @property
    def likelihood_fell(self) -> bool:
        return self._gain < -_SETTLED

    def doubts(self) -> list[str]:
        if not self.likelihood_fell:
            return []
        return [
            f"The likelihood fell by {-self._gain:.2g} a row and node in the last iteration, so "
            "the explicit prior does not suit these data. Very steep mechanisms do that. Trust "
            f"{spell('method', repr('adaptive'))} instead."
        ]
