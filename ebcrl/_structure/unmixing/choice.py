"""The choice between orthogonal and general mixing.

Where the labels' shifts gave the span, the unmixing is the graph's regression. Elsewhere it is
searched for under the invariances, and the regression stands in where those do not identify it.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np

from ..._common.moments import chi_square_limit
from ..._types import Array
from .. import identification
from ..graph.coordinates import Experiments
from ..graph.variances import peel_graph
from ..invariance.conditions import Conditions
from ..invariance.evidence import Evidence, weigh_evidence
from . import starts
from .errors import effect_variances, error_modes
from .families import Family, Rotations, Unmixings
from .regression import Regressed, regress_on_graph
from .search import best_solution

_MARGIN = 20.0  # the chi-square by which one model must beat another: odds of e^10
_FROM_SHIFTS = "from the labels' shifts"
_WEAK_TEST = "the data do not reject it, a weak test without hard interventions"
_NEITHER = "the data reject it, but the experiments do not identify general mixing"


@dataclass(frozen=True)
class Unmixing:
    matrix: Array  # applied to the white coordinates
    orthogonal: bool
    conditions: Conditions  # that it meets
    reason: str
    obstacles: list[str]  # for each node, why it is not identified, or ""
    grounds: list[str]  # and what it rests on if it is
    is_cut: Array  # (d,) of bool: the data show that targeting the node removes its parents' effect
    effect_variances: Array  # (domains, d): of the effects on the latents, in their deviations

    @property
    def n_identified(self) -> int:
        return self.obstacles.count("")


@dataclass(frozen=True)
class _Searched:
    """The best unmixing of one family."""

    matrix: Array
    evidence: Evidence
    family: Family
    cost: float
    tied: Array  # (d,): an equally good solution has another row here
    seed: int  # of the random directions that estimate its errors

    @property
    def is_shown(self) -> Array:
        return self.evidence.cut_seen

    @cached_property
    def _modes(self) -> Array:
        return error_modes(self.evidence.misfit, self.family, self.seed)

    @property
    def _errors(self) -> Array:
        """Return the expected squared angle of each latent's error. A tie makes it infinite."""
        return np.where(self.tied, np.inf, (self._modes**2).sum(axis=(0, 2)))

    def chosen(self, reason: str, obstacle: str = "") -> Unmixing:
        evidence, n_nodes = self.evidence, len(self.matrix)
        orthogonal = isinstance(self.family, Rotations)
        structural, grounds = [obstacle] * n_nodes, ["orthogonal mixing"] * n_nodes
        if not orthogonal:
            structural = identification.general_obstacles(evidence, self.is_shown)
            grounds = ["invariances"] * n_nodes
        obstacles = identification.obstacles(evidence, self._errors, structural)
        conditions = evidence.conditions
        baseline = int(conditions.labels.sum(axis=1).argmin())
        variances = effect_variances(evidence.misfit.moments, baseline, self._modes)
        return Unmixing(
            self.matrix,
            orthogonal,
            conditions,
            reason,
            obstacles,
            grounds,
            evidence.cut_seen,
            variances,
        )


@dataclass(frozen=True)
class _Regression:
    fit: Regressed
    evidence: Evidence

    @property
    def _cut_seen(self) -> Array:
        return self.fit.cut_seen | self.evidence.cut_seen

    @property
    def is_shown(self) -> Array:
        return self._cut_seen | self.fit.by_loadings

    def _ground(self, node: int) -> str:
        used = {
            "shifts": not self.evidence.conditions.dag[:, node].any(),
            "cuts": self._cut_seen[node],
            "sparse loadings": self.fit.by_loadings[node],
        }
        return " and ".join(name for name, is_used in used.items() if is_used)

    def chosen(self, reason: str) -> Unmixing:
        fit, evidence = self.fit, self.evidence
        structural = identification.general_obstacles(evidence, self.is_shown)
        obstacles = identification.obstacles(evidence, fit.errors, structural)
        grounds = [self._ground(node) for node in range(len(obstacles))]
        return Unmixing(
            fit.unmixing,
            False,
            evidence.conditions,
            reason,
            obstacles,
            grounds,
            fit.cut_seen,
            fit.effect_variances,
        )


@dataclass(frozen=True)
class UnmixingProblem:
    conditions: Conditions
    experiments: Experiments  # in coordinates of the subspace where the noise is white
    to_orthonormal: Array  # takes those to coordinates that are orthonormal in the units of X
    sample: Array  # rows in the white coordinates
    sample_domain: Array
    start: Array | None  # the user's own
    spans_shifts: bool  # the subspace is that of the labels' shifts
    seed: int

    def solve(self, mixing: str) -> Unmixing:
        if mixing == "general":
            return self._general([]).chosen("as asked")
        if mixing == "auto" and self.spans_shifts and self._can_regress:
            return self._regression.chosen(_FROM_SHIFTS)
        orthogonal = self._or_with_parents_kept(self._orthogonal(self.conditions))
        if mixing == "orthogonal":
            return orthogonal.chosen("as asked")
        tested = self._unless_rejected(orthogonal)
        if not any(tested.obstacles) or not self._can_regress:
            return tested
        # The invariances can be too weak to fix a rotation that sparse loadings still show.
        if tested.reason != _NEITHER and not self._regression.fit.by_loadings.any():
            return tested
        regressed = self._regression.chosen(_FROM_SHIFTS)
        return regressed if regressed.n_identified > tested.n_identified else tested

    def _unless_rejected(self, orthogonal: _Searched) -> Unmixing:
        evidence = orthogonal.evidence
        if _leaves_room(evidence):
            general = self._general([_unit_rows(orthogonal.matrix)])
            if _rejects_orthogonal(evidence, general.evidence):
                if _can_stand(general):
                    return general.chosen("the data reject orthogonal mixing")
                return orthogonal.chosen(_NEITHER, identification.NOT_ORTHOGONAL)
        if not evidence.cuts_absent:
            return orthogonal.chosen("the data do not reject it")
        # Without cuts, a shear along the graph meets every condition, and looks like an edge.
        if evidence.unexplained.lacks_many_edges:
            return orthogonal.chosen(_NEITHER, identification.NOT_ORTHOGONAL)
        return orthogonal.chosen(_WEAK_TEST)

    @cached_property
    def _can_regress(self) -> bool:
        experiments = self.experiments
        if self.start is not None or not experiments.can_invert_shifts:
            return False
        return self.spans_shifts or len(experiments.shifting_nodes()) == len(self.conditions.dag)

    @cached_property
    def _regression(self) -> _Regression:
        fit = regress_on_graph(self.experiments.of_every_node, self.conditions.dag)
        return _Regression(fit, self._evidence(self.conditions, fit.unmixing))

    def _evidence(self, conditions: Conditions, matrix: Array) -> Evidence:
        moments = self.experiments.moments.mapped(matrix)
        return weigh_evidence(conditions, moments, self.sample @ matrix.T, self.sample_domain)

    def _orthogonal(self, conditions: Conditions) -> _Searched:
        base = self.experiments.moments.mapped(self.to_orthonormal)
        candidates: Iterable[Array] = starts.rotations(conditions, base)
        if self.start is not None:
            left, _, right = np.linalg.svd(self.start @ np.linalg.inv(self.to_orthonormal))
            candidates = [left @ right]
        family = Rotations(len(base.noise))
        solution, tied = best_solution(conditions, base, family, candidates)
        matrix = solution.unmixing @ self.to_orthonormal
        return _Searched(
            matrix, self._evidence(conditions, matrix), family, solution.cost, tied, self.seed
        )

    def _general(self, more_starts: list[Array]) -> _Searched | _Regression:
        if self._can_regress and self.spans_shifts:
            return self._regression
        conditions, white = self.conditions, self.experiments.moments
        candidates: Iterable[Array] = chain(starts.rotations(conditions, white), more_starts)
        if self.start is not None:
            candidates = [_unit_rows(self.start)]
        elif (peeled := peel_graph(self.experiments)) is not None:
            # Unlike a rotation, this start does not depend on how oblique the mixing is.
            candidates = chain([_unit_rows(peeled.unmixing)], candidates)
        family = Unmixings(len(white.noise))
        solution, tied = best_solution(conditions, white, family, candidates)
        matrix, evidence = solution.unmixing, self._evidence(conditions, solution.unmixing)
        searched = _Searched(matrix, evidence, family, solution.cost, tied, self.seed)
        # The invariances hold for any mechanisms, where the regression knows only a few shapes.
        if not self._can_regress or not any(searched.chosen("").obstacles):
            return searched
        is_refuted = evidence.misfit.all_holds and not self._regression.evidence.misfit.all_holds
        return searched if is_refuted else self._regression

    def _or_with_parents_kept(self, found: _Searched) -> _Searched:
        """Return the better of this search and one in which targets keep their parents.

        Without mean shifts, a wrong rotation can feign cuts.
        """
        conditions, evidence = self.conditions, found.evidence
        testable = conditions.is_cut.any() and conditions.has_control
        if not testable or (evidence.misfit.all_holds and evidence.misfit.targets_shift):
            return found
        kept = Conditions(conditions.dag, conditions.labels, True, conditions.shared_noise)
        rival = self._orthogonal(kept)
        if rival.evidence.misfit.all_holds and rival.cost < found.cost - _MARGIN:
            return rival
        return found


def _unit_rows(matrix: Array) -> Array:
    return matrix / np.linalg.norm(matrix, axis=1, keepdims=True)


def _can_stand(general: _Searched | _Regression) -> bool:
    """Return whether the design identifies general mixing, or at least the data bear it out."""
    if not any(identification.general_obstacles(general.evidence, general.is_shown)):
        return True
    return general.evidence.misfit.invariance_holds and bool(general.is_shown.any())


def _needed_gain(n_nodes: int) -> float:
    """Return the gain that pays for general mixing's further unknowns.

    Correlated conditions about double it.
    """
    return 2 * float(chi_square_limit(n_nodes * (n_nodes - 1) / 2))


def _leaves_room(orthogonal: Evidence) -> bool:
    """Return whether general mixing could fit so much better that it is worth the search."""
    misfit = orthogonal.misfit
    every_claim = np.ones(misfit.conditions.n_claims, bool)
    needed = _needed_gain(len(misfit.variances))
    return not misfit.all_holds and orthogonal.disagreement(every_claim) > needed


def _rejects_orthogonal(orthogonal: Evidence, general: Evidence) -> bool:
    conditions = general.conditions
    claims = general.misfit.excess < 1

    def clearly_worse(among: Array) -> bool:
        gain = orthogonal.disagreement(among) - general.disagreement(among)
        return gain > _needed_gain(len(conditions.dag))

    if not clearly_worse(claims):
        return False
    if not conditions.has_control or clearly_worse(claims & ~conditions.is_cut):
        return True
    # Only the cuts speak against it, and interventions that weaken edges would do the same. The
    # wrong one of the two is sheared along the graph, which shows as extra edges.
    of_orthogonal, other = orthogonal.unexplained.disagreement, general.unexplained.disagreement
    if abs(of_orthogonal - other) > _MARGIN + min(of_orthogonal, other):
        return of_orthogonal > other
    # Each pair of nodes with no order between them has tested orthogonality, and passed.
    n_unordered = np.triu(~(conditions.lineage | conditions.lineage.T)).sum()
    return bool(n_unordered < 2)
