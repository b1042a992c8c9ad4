"""The parts of g-modeling. It keeps the adaptive fit's mixing and noise, and iterates the prior."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, cast

import numpy as np

from .._adaptive.blanket import BlanketScore
from .._adaptive.method import AdaptiveMethod
from .._compute.workspace import Workspace
from .._graph import edge_lists
from .._inputs.options import Options
from .._inputs.problem import Problem
from .._loop import Outcome, Run, Schedule, iterate
from .._measurement.model import Measurement
from .._measurement.stage import Measured, measure
from .._types import Array
from .mechanisms import N_KNOTS, Mechanisms, axis_knots
from .mstep import CUT, FREE, SHARED
from .prior import PriorScore
from .sampling import Sampler, Sums, training_draws

_MAX_ITER, _TOL = 100, 2e-4
_WARM_UP_STEPS = 3
# Few draws bias the noise toward a Gaussian, which matters only once the mechanisms have settled.
_EARLY_DRAWS, _LATE_DRAWS, _SETTLED = 4, 16, 2e-3
_STRIDE = 4.0
_NEWTON_STEPS = 3
_UNSEEN = 0.002  # the share of a parent's values beyond each end of its range
_KINDS = {
    CUT: "cut from their parents",
    SHARED: "shifted",
    FREE: "given a new dependence on their parents",
}


@dataclass(frozen=True)
class _EStep:
    sampler: Sampler
    polynomials: Array

    def denoise(self, workspace: Workspace, measurement: Measurement, damping: float) -> Sums:
        """The workspace's means hold each row's mode from one iteration to the next."""
        per_row = (workspace.y, workspace.domain, workspace.mean, workspace.weights)
        return workspace.sum_pieces(
            partial(self.sampler.sums, polynomials=self.polynomials), *per_row
        )


def _means_by_label(values: Array, labels: Array) -> Array:
    """(node, label): each column's mean over the rows with that label, or 0 if there are none."""
    return np.array(
        [
            np.bincount(label, own, 2) / np.maximum(np.bincount(label, minlength=2), 1)
            for own, label in zip(values.T, labels.T, strict=True)
        ]
    )


class LikelihoodMethod:
    measure = staticmethod(measure)

    @staticmethod
    def refuse(problem: Problem, options: Options) -> None:
        """What can be refused before X is read."""
        if options.device != "cpu":
            raise ValueError(
                "device must be 'cpu' for method='likelihood', which has no CUDA kernels."
            )
        AdaptiveMethod.refuse(problem, options)

    def __init__(self, measured: Measured, options: Options) -> None:
        self._problem, self._options = measured.problem, options
        self._adaptive = AdaptiveMethod(
            measured, replace(options, max_iter=None, tol=None, damping=1.0, n_knots=None)
        )
        tol = _TOL if options.tol is None else options.tol
        self.schedule = Schedule(
            options.max_iter or _MAX_ITER, tol, options.damping, options.progress
        )
        self._reached, self._stride = -np.inf, _STRIDE

    def start(self, workspace: Workspace) -> Measurement:
        adaptive, options = self._adaptive, self._options
        self._guide = adaptive.finish(
            workspace, iterate(adaptive, workspace, adaptive.start(workspace))
        )
        (mean, variance), noise = (
            workspace.posterior(),
            np.diag(self._guide.measurement.latent_noise),
        )
        n_knots = options.n_knots or N_KNOTS
        knots = [
            np.linspace(*options.knot_range, n_knots)
            if options.knot_range
            else axis_knots(values, own, n_knots)
            for values, own in zip(mean.T, noise, strict=True)
        ]
        self._mechanisms = mechanisms = Mechanisms(
            self._problem.dag,
            np.array(knots),
            noise,
            np.median(mean, axis=0),
            mean.var(axis=0) + noise,
        )
        hidden = _means_by_label(variance, workspace.labels[workspace.domain])
        for _ in range(_WARM_UP_STEPS):  # regress the adaptive latents on their parents
            mechanisms.update(self._sums_at_means(workspace))
            mechanisms.reset_noise(self._sums_at_means(workspace), hidden)
        self._draws = training_draws(len(noise), _EARLY_DRAWS, options.random_state)
        return self._guide.measurement

    def _sums_at_means(self, workspace: Workspace) -> Sums:
        prior = self._mechanisms.prior()

        def task(mean: Array, weights: Array, domain: Array) -> Sums:
            sums = Sums(prior)
            sums.add_draws(
                mean, weights.reshape(-1, 1), domain, workspace.labels, self._mechanisms.polynomials
            )
            return sums

        return workspace.sum_pieces(task, workspace.mean, workspace.weights, workspace.domain)

    def match_score(self, workspace: Workspace, measurement: Measurement) -> _EStep:
        prior, noise = self._mechanisms.prior(), measurement.latent_noise
        sampler = Sampler(workspace.labels, prior, noise, self._draws, _NEWTON_STEPS)
        return _EStep(sampler, self._mechanisms.polynomials)

    def update(self, workspace: Workspace, measurement: Measurement, sums: Any) -> Measurement:
        reached = sums.log_likelihood / workspace.y.size
        gain, self._reached = reached - self._reached, reached
        # Plain EM never loses. So a loss means too long a stride, or else the end of its gains.
        self._change = min(abs(gain) if self._stride > 1 else max(gain, 0.0), 1.0)
        self._lost = -gain
        if gain < 0:
            self._stride = 1.0
        self._mechanisms.update(sums, self._stride)
        if self._draws.shape[1] < _LATE_DRAWS and self._change < _SETTLED:
            self._change = _SETTLED  # not converged before the late draws are used
            self._draws = training_draws(
                self._problem.n_nodes, _LATE_DRAWS, self._options.random_state
            )
        return measurement

    def change(self, before: Measurement, after: Measurement) -> float:
        """The gain in log-likelihood for one row and node, and at most 1."""
        return self._change

    def _ranges(self, workspace: Workspace) -> Array:
        """Infinite where the mechanism ignores the parent."""
        (starts, parents), (mean, variance) = edge_lists(self._problem.dag), workspace.posterior()
        ranges = np.tile([-np.inf, np.inf], (len(parents), 2, 1))
        for node, mechanism in enumerate(self._mechanisms.nodes):
            edges, label = slice(*starts[node : node + 2]), workspace.labels[workspace.domain, node]
            for own in np.unique(label)[: 1 if mechanism.kind == CUT else 2]:
                seen = np.ix_((label == own) | (mechanism.kind == SHARED), parents[edges])
                ends = np.quantile(mean[seen], [_UNSEEN, 1 - _UNSEEN], axis=0)
                ranges[edges, own] = ends.T + np.outer(
                    np.sqrt(variance[seen].mean(axis=0)), [-1, 1]
                )
        return ranges

    def finish(self, workspace: Workspace, run: Run) -> Outcome:
        guide, problem = self._guide, self._problem
        score = PriorScore(
            self._mechanisms.prior(), self._ranges(workspace), cast(BlanketScore, guide.score)
        )
        score.denoise(workspace, guide.measurement, self.schedule.damping)
        telling = (
            problem.dag.any(axis=0) & workspace.labels.any(axis=0) & ~workspace.labels.all(axis=0)
        )
        kinds = np.array([mechanism.kind for mechanism in self._mechanisms.nodes])
        notes = [
            f"When targeted, these are {words}: {', '.join(map(problem.names.node, nodes))}."
            for kind, words in _KINDS.items()
            if (nodes := np.flatnonzero(telling & (kinds == kind)).tolist())
        ]
        unsteady = (
            f"The likelihood fell by {self._lost:.2g} a row and node in the last iteration, so the "
            "explicit prior does not suit these data. Very steep mechanisms do that. Trust "
            "method='adaptive' instead."
        )
        doubts = guide.report.doubts + [unsteady] * bool(self._lost > _SETTLED)
        report = replace(guide.report, notes=guide.report.notes + notes, doubts=doubts)
        return replace(guide, score=score, report=report, imputer=None)
