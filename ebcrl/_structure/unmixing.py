"""The choice between orthogonal and general mixing, and the unmixing that results."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from .._common.moments import Moments, chi_square_limit
from .._types import Array
from . import identification, starts
from .conditions import Conditions
from .descent import Family, Rotations, Unmixings
from .direct import Direct, unmix_directly
from .evidence import Evidence, tail_inflation
from .misfit import Misfit
from .search import Solution, best_solution

_MARGIN = 20.0  # the chi-square by which one reading of the data must beat another
_WEAK_TEST = "the data do not reject it, a weak test without hard interventions"


@dataclass(frozen=True)
class Unmixing:
    matrix: Array  # applied to the white coordinates
    family: Family | None  # that was searched; None for the closed form
    conditions: Conditions  # that it meets
    reason: str
    obstacles: list[str]  # for each node, why it is not identified, or ""

    @property
    def orthogonal(self) -> bool:
        return isinstance(self.family, Rotations)

    @property
    def n_identified(self) -> int:
        return self.obstacles.count("")


def weigh_evidence(
    conditions: Conditions, moments: Moments, sample: Array, domain: Array
) -> Evidence:
    inflation = tail_inflation(sample, domain, len(moments.counts))
    return Evidence(Misfit(conditions, moments), inflation)


@dataclass(frozen=True)
class UnmixingProblem:
    conditions: Conditions
    white: Moments  # in coordinates of the subspace where the noise is white
    to_orthonormal: Array  # takes those to coordinates that are orthonormal in the units of X
    sample: Array  # rows in the white coordinates
    sample_domain: Array
    start: Array | None  # the user's own
    seed: int
    all_shift: bool  # beside a background, every node was found by its label's shift

    def solve(self, mixing: str) -> Unmixing:
        if mixing == "orthogonal" or self.start is not None:
            return self._search(mixing)
        if self.all_shift and (direct := unmix_directly(self.conditions, self.white)):
            if mixing == "auto" and not self._shows_cuts(direct):
                # Only orthogonal mixing could identify these, so it gets its chance.
                solution, evidence = self._orthogonal(None)
                if solution.misfit.all_holds and not evidence.lacks_many_edges:
                    return self._orthogonal_result(solution, evidence, _WEAK_TEST)
            return self._direct_result(direct)
        searched = self._search(mixing)
        if any(searched.obstacles) and (direct := unmix_directly(self.conditions, self.white)):
            rival = self._direct_result(direct)
            if self._shows_cuts(direct) and rival.n_identified > searched.n_identified:
                return rival
        return searched

    def _shows_cuts(self, direct: Direct) -> bool:
        return bool(2 * direct.cut_seen.sum() >= self.conditions.dag.any(axis=0).sum())

    def _direct_result(self, direct: Direct) -> Unmixing:
        moments, sample = self.white.mapped(direct.unmixing), self.sample @ direct.unmixing.T
        evidence = weigh_evidence(self.conditions, moments, sample, self.sample_domain)
        obstacles = identification.direct_obstacles(evidence, direct)
        return Unmixing(
            direct.unmixing, None, self.conditions, "from the labels' shifts", obstacles
        )

    def _search(self, mixing: str) -> Unmixing:
        if mixing == "general":
            return self._general_result(*self._general([]), "as asked")
        solution, evidence = self._orthogonal(self.start)
        solution, evidence = self._or_with_parents_kept(solution, evidence)
        if mixing == "orthogonal":
            return self._orthogonal_result(solution, evidence, "as asked")
        rejected = False
        if _leaves_room(evidence):
            white = solution.unmixing @ self.to_orthonormal
            general, support = self._general([white / np.linalg.norm(white, axis=1, keepdims=True)])
            if _rejects_orthogonal(evidence, support) and self.start is None:
                # The wider search may have found what the first one missed.
                retried = self._orthogonal(general.unmixing)
                if retried[0].cost < solution.cost - 1:
                    solution, evidence = retried
            blocked = any(identification.general_obstacles(support))
            rejected = _rejects_orthogonal(evidence, support)
            collapsed = general.unchanged.sum() > solution.unchanged.sum() + len(white) / 4
            if (
                rejected
                and not collapsed
                and (not blocked or (general.misfit.invariance_holds and support.cut_seen.any()))
            ):
                return self._general_result(general, support, "the data reject orthogonal mixing")
        # Without cuts, a shear along the graph meets every condition, and looks like an edge.
        untested = evidence.cuts_absent
        if rejected or (untested and evidence.lacks_many_edges):
            reason = "the data reject it, but the experiments do not identify general mixing"
            return self._orthogonal_result(
                solution, evidence, reason, identification.NOT_ORTHOGONAL
            )
        reason = _WEAK_TEST if untested else "the data do not reject it"
        return self._orthogonal_result(solution, evidence, reason)

    def _evidence(self, solution: Solution, matrix: Array) -> Evidence:
        n_domains = len(self.white.counts)
        inflation = tail_inflation(self.sample @ matrix.T, self.sample_domain, n_domains)
        return Evidence(solution.misfit, inflation)

    def _orthogonal(self, start: Array | None) -> tuple[Solution, Evidence]:
        base = self.white.mapped(self.to_orthonormal)
        candidates: Iterable[Array] = starts.rotations(self.conditions, base, self.seed)
        if start is not None:
            left, _, right = np.linalg.svd(start @ np.linalg.inv(self.to_orthonormal))
            candidates = [left @ right]
        solution = best_solution(self.conditions, base, Rotations(len(base.noise)), candidates)
        return solution, self._evidence(solution, solution.unmixing @ self.to_orthonormal)

    def _or_with_parents_kept(
        self, solution: Solution, evidence: Evidence
    ) -> tuple[Solution, Evidence]:
        """Without mean shifts, a wrong rotation can feign cuts. So the rival view is tried too."""
        conditions = self.conditions
        testable = conditions.is_cut.any() and conditions.has_control
        if not testable or (solution.misfit.all_holds and evidence.targets_shift):
            return solution, evidence
        kept = Conditions(conditions.dag, conditions.labels, True, conditions.shared_noise)
        rival, support = replace(self, conditions=kept)._orthogonal(self.start)
        better = rival.cost < solution.cost - _MARGIN
        sheared = support.lacks_many_edges and evidence.cut_seen.any()
        return (
            (rival, support)
            if rival.misfit.all_holds and better and not sheared
            else (solution, evidence)
        )

    def _general(self, extra: list[Array]) -> tuple[Solution, Evidence]:
        conditions, base = self.conditions, self.white
        rotations = starts.rotations(conditions, base, self.seed)
        sheared = (starts.sheared(conditions, base, rotation) for rotation in rotations)
        candidates: Iterable[Array] = chain([next(sheared)], extra, sheared)
        if self.start is not None:
            candidates = [self.start / np.linalg.norm(self.start, axis=1, keepdims=True)]
        solution = best_solution(conditions, base, Unmixings(len(base.noise)), candidates)
        return solution, self._evidence(solution, solution.unmixing)

    def _orthogonal_result(
        self, solution: Solution, evidence: Evidence, reason: str, obstacle: str = ""
    ) -> Unmixing:
        family, structural = Rotations(len(solution.tied)), [obstacle] * len(solution.tied)
        obstacles = identification.obstacles(evidence, family, solution.tied, structural)
        return Unmixing(
            solution.unmixing @ self.to_orthonormal, family, evidence.conditions, reason, obstacles
        )

    def _general_result(self, solution: Solution, evidence: Evidence, reason: str) -> Unmixing:
        family, structural = (
            Unmixings(len(solution.tied)),
            identification.general_obstacles(evidence),
        )
        obstacles = identification.obstacles(evidence, family, solution.tied, structural)
        return Unmixing(solution.unmixing, family, evidence.conditions, reason, obstacles)


def _needed_gain(n_nodes: int) -> float:
    # The conditions are correlated, which inflates the difference.
    return 2 * float(chi_square_limit(n_nodes * (n_nodes - 1) / 2))


def _leaves_room(orthogonal: Evidence) -> bool:
    """Whether general mixing could fit so much better that it is worth the search."""
    misfit, claims = orthogonal.misfit, orthogonal.testable_claims
    expected = misfit.invariance_dof + misfit.claim_dof[claims].sum()
    least = max(1.15 * expected, _needed_gain(len(misfit.variances)))
    return not misfit.all_holds and orthogonal.disagreement(claims) > least


def _rejects_orthogonal(orthogonal: Evidence, general: Evidence) -> bool:
    # General mixing can always make a soft intervention look hard, so only seen cuts count.
    conditions = general.conditions
    unseen = conditions.labels.T & (conditions.dag.any(axis=0) & ~general.cut_seen)[:, None]
    doubtful = conditions.is_cut & (
        conditions.by_claim(np.broadcast_to(unseen.any(axis=0), conditions.claim.shape)) > 0
    )
    claims = ~doubtful & (general.misfit.excess < 1)

    def clearly_worse(among: Array) -> bool:
        worse, better = orthogonal.disagreement(among), general.disagreement(among)
        return worse - better > _needed_gain(len(conditions.dag)) and worse > 1.3 * better

    only_cuts = conditions.has_control and not clearly_worse(claims & ~conditions.is_cut)
    if not (only_cuts and clearly_worse(claims)):
        return clearly_worse(claims)
    # Only the cuts speak against it, and interventions that weaken edges would do the same. The
    # wrong one of the two is sheared along the graph, which shows as extra edges.
    own, other = orthogonal.edge_disagreement, general.edge_disagreement
    if abs(own - other) > _MARGIN + min(own, other):
        return own > other
    unordered = ~(conditions.lineage | conditions.lineage.T)
    return bool(unordered.sum() < 4)  # each such pair has tested orthogonality, and passed
