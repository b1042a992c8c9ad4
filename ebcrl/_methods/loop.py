"""The EM loop: project, match the score, apply Tweedie's formula, take an M-step."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from .._common.progress import steps
from .._common.report import Report
from .._common.wording import spell
from .._compute.workspaces.local import Workspace
from .._exceptions import ConvergenceWarning, warn
from .._inputs.options import Options
from .._measurement.model import Measurement
from .._types import Array

HISTORY = np.dtype([("change", float), ("noise_variance", float)])


class Score(Protocol):
    def denoise(self, workspace: Workspace, measurement: Measurement, damping: float) -> Any:
        """Fill in the workspace's posterior, and return the sums that the M-step needs."""


class Steps(Protocol):
    """The parts in which methods differ."""

    def match_score(self, measurement: Measurement) -> Score:
        """Project X into the workspace, and match the score of that y."""

    def update(self, measurement: Measurement, score: Any, sums: Any) -> tuple[Measurement, float]:
        """Return the M-step, and the change that `tol` bounds, which is infinite if it diverged."""


@dataclass(frozen=True)
class Schedule:
    max_iter: int
    tol: float
    damping: float
    progress: bool | None

    @classmethod
    def of(cls, options: Options, default_max_iter: int, default_tol: float) -> "Schedule":
        max_iter, tol = options.limits(default_max_iter, default_tol)
        return cls(max_iter, tol, options.damping, options.progress)


@dataclass(frozen=True)
class Run:
    score: Any  # of the last E-step
    measurement: Measurement  # that the last E-step used
    updated: Measurement  # by the last M-step
    history: Array
    tol: float
    has_failed: bool = False  # it stopped for want of gains, and the method has said why

    @property
    def converged(self) -> bool:
        return bool(self.history["change"][-1] <= self.tol) and not self.has_failed

    def warn_if_unconverged(self) -> None:
        if not self.converged and self.tol > 0 and not self.has_failed:
            warn(
                f"The fit did not converge in {spell('max_iter', str(len(self.history)))} "
                f"iterations: the last change was {self.history['change'][-1]:.2e}, and tol is "
                f"{self.tol:.2e}. The latents may be inexact. To go on for longer, raise max_iter.",
                ConvergenceWarning,
            )


@dataclass(frozen=True)
class Outcome:
    run: Run
    score: Score
    measurement: Measurement  # that the score belongs to
    reported: Measurement
    report: Report


def iterate(method: Steps, workspace: Workspace, start: Measurement, schedule: Schedule) -> Run:
    history = []
    updated = start
    for _ in steps(schedule.max_iter, "Fitting", schedule.progress):
        measurement = updated
        score = method.match_score(measurement)
        sums = score.denoise(workspace, measurement, schedule.damping)
        updated, change = method.update(measurement, score, sums)
        history.append((change, np.mean(updated.noise)))
        if not np.isfinite(change):
            warn(
                f"The fit diverged in iteration {len(history)}, and stopped. Do not rely on its "
                f"latents. Look for extreme values in {spell('X')}.",
                ConvergenceWarning,
            )
            updated = measurement
            break
        if change < schedule.tol:
            break
    return Run(score, measurement, updated, np.array(history, HISTORY), schedule.tol)
