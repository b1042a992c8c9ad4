"""g-modeling. It keeps the adaptive fit's mixing and noise, and iterates the prior."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from ..._common.graph import edge_lists
from ..._common.names import Names
from ..._common.wording import spell
from ..._compute.workspaces.local import Workspace
from ..._inputs.options import Options
from ..._inputs.problem import Problem
from ..._measurement.measured import Measured
from ..._measurement.model import Measurement
from ..._structure.stage import Structure
from ..._types import Array
from ..adaptive import method as adaptive
from ..adaptive.blanket import BlanketScore
from ..loop import Outcome, Run, Schedule, iterate
from .mechanisms import Mechanisms
from .mstep import CUT, FREE, SHARED
from .prior import PriorScore
from .start import starting_mechanisms
from .steps import LikelihoodSteps

MAX_ITER = 100  # a bound on the time, which usual fits stay far below
TOL = 2e-4  # on the log-likelihood of one row and node
_UNSEEN = 0.002  # the share of a parent's values beyond each end of its range
_KINDS = {
    CUT: "cut from their parents",
    SHARED: "shifted",
    FREE: "given a new dependence on their parents",
}


def refuse(problem: Problem, options: Options) -> None:
    if options.device != "cpu":
        raise ValueError(
            f"{spell('device')} must be 'cpu' for {spell('method', repr('likelihood'))}, which "
            "has no CUDA kernels."
        )
    adaptive.refuse(problem, options)


@dataclass(frozen=True)
class FittedPrior:
    score: PriorScore
    run: Run
    mechanisms: Mechanisms
    doubts: list[str]


def fit_prior(
    workspace: Workspace,
    dag: Array,
    measurement: Measurement,
    guide: BlanketScore,
    schedule: Schedule,
    seed: int = 0,
    n_knots: int | None = None,
    knot_range: tuple[float, float] | None = None,
) -> FittedPrior:
    """Fit the mechanisms by Monte Carlo EM. The workspace holds the posterior under the `guide`."""
    mechanisms = starting_mechanisms(dag, workspace, measurement, n_knots, knot_range)
    steps = LikelihoodSteps(mechanisms, workspace, seed)
    run = replace(
        iterate(steps, workspace, measurement, schedule), has_failed=steps.likelihood_fell
    )
    score = PriorScore(mechanisms.prior(), _seen_ranges(dag, mechanisms, workspace), guide)
    return FittedPrior(score, run, mechanisms, steps.doubts())


def fit(
    measured: Measured, structure: Structure | None, workspace: Workspace, options: Options
) -> Outcome:
    guide_options = replace(options, max_iter=None, tol=None, damping=1.0, n_knots=None)
    guide = adaptive.fit(measured, structure, workspace, guide_options)
    dag = cast(Structure, structure).conditions.dag
    measurement = guide.measurement

    schedule, splines = Schedule.of(options, MAX_ITER, TOL), cast(BlanketScore, guide.score)
    fitted = fit_prior(
        workspace,
        dag,
        measurement,
        splines,
        schedule,
        options.random_state,
        options.n_knots,
        options.knot_range,
    )
    run, score = fitted.run, fitted.score
    score.denoise(workspace, measurement, options.damping)
    notes = _notes(dag, fitted.mechanisms, workspace.labels, measured.problem.names)
    report = replace(
        guide.report, notes=guide.report.notes + notes, doubts=guide.report.doubts + fitted.doubts
    )
    if measured.progress is not None and not measured.progress.converged:
        run = guide.run  # the prior rests on a factor model that did not settle
    return Outcome(run, score, measurement, guide.reported, report)


def _seen_ranges(dag: Array, mechanisms: Mechanisms, workspace: Workspace) -> Array:
    """Return the range of each edge's parent under each label of the child.

    It is infinite where the mechanism ignores the parent.
    """
    starts, parents = edge_lists(dag)
    mean, variance, every_label = workspace.sampled_posterior()
    ranges = np.tile([-np.inf, np.inf], (len(parents), 2, 1))
    for node, mechanism in enumerate(mechanisms.nodes):
        edges = slice(starts[node], starts[node + 1])
        row_labels = every_label[:, node]
        labels = np.unique(row_labels)
        if mechanism.kind == CUT:
            labels = labels[:1]
        for label in labels:
            rows = (row_labels == label) | (mechanism.kind == SHARED)
            seen = np.ix_(rows, parents[edges])
            ends = np.quantile(mean[seen], [_UNSEEN, 1 - _UNSEEN], axis=0).T
            margins = np.sqrt(variance[seen].mean(axis=0))
            ranges[edges, label] = ends + np.outer(margins, [-1, 1])
    return ranges


def _notes(dag: Array, mechanisms: Mechanisms, labels: Array, names: Names) -> list[str]:
    telling = dag.any(axis=0) & labels.any(axis=0) & ~labels.all(axis=0)
    kinds = np.array([mechanism.kind for mechanism in mechanisms.nodes])
    notes = []
    for kind, words in _KINDS.items():
        nodes = np.flatnonzero(telling & (kinds == kind)).tolist()
        if nodes:
            notes.append(f"When targeted, these are {words}: {', '.join(map(names.node, nodes))}.")
    return notes
