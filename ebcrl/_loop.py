"""The EM loop: project, match scores, Tweedie, M-step."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ._compute.workspace import Workspace
from ._exceptions import ConvergenceWarning, warn
from ._measurement.gaps import Imputer
from ._measurement.model import Measurement
from ._progress import steps
from ._report import Report
from ._types import Array

HISTORY = np.dtype([("change", float), ("noise_variance", float)])


class Score(Protocol):
    def denoise(self, workspace: Workspace, measurement: Measurement, damping: float) -> Any:
        """Fill in the workspace's posterior, and return the sums that the M-step needs."""


class Method(Protocol):
    """The parts in which methods differ."""

    schedule: "Schedule"

    def start(self, workspace: Workspace) -> Measurement: ...

    def match_score(self, workspace: Workspace, measurement: Measurement) -> Score: ...

    def update(self, workspace: Workspace, measurement: Measurement, sums: Any) -> Measurement:
        """The M-step."""

    def change(self, before: Measurement, after: Measurement) -> float:
        """The quantity that `tol` bounds: infinite if the step diverged."""

    def finish(self, workspace: Workspace, run: "Run") -> "Outcome":
        """Leave the final posterior in the workspace."""


@dataclass(frozen=True)
class Schedule:
    max_iter: int
    tol: float
    damping: float
    progress: bool | None


@dataclass(frozen=True)
class Run:
    score: Score  # of the last E-step
    measurement: Measurement  # that the last E-step used
    updated: Measurement  # by the last M-step
    history: Array
    converged: bool


@dataclass(frozen=True)
class Outcome:
    score: Score
    measurement: Measurement  # that the score belongs to
    reported: Measurement
    report: Report
    imputer: Imputer | None = None


def iterate(method: Method, workspace: Workspace, start: Measurement) -> Run:
    history, updated, schedule = [], start, method.schedule
    for _ in steps(schedule.max_iter, "Fitting", schedule.progress):
        measurement = updated
        workspace.project(measurement.projector)
        score = method.match_score(workspace, measurement)
        sums = score.denoise(workspace, measurement, schedule.damping)
        updated = method.update(workspace, measurement, sums)
        change = method.change(measurement, updated)
        history.append((change, np.mean(updated.noise)))
        if not np.isfinite(change):
            warn(f"The fit diverged in iteration {len(history)}, and stopped.", ConvergenceWarning)
            return Run(score, measurement, measurement, np.array(history, HISTORY), False)
        if change < schedule.tol:
            break
    return Run(score, measurement, updated, np.array(history, HISTORY), change <= schedule.tol)
