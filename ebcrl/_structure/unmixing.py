"""The choice between orthogonal mixing, general mixing and the closed form."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from .._common.moments import Moments, chi_square_limit
from .._programmes.separation import Reach
from .._types import Array
from . import identification, starts
from .conditions import Conditions
from .direct import unmix_directly
from .evidence import Evidence, weigh_evidence
from .families import Family, Rotations, Unmixings
from .search import best_solution

_MARGIN = 20.0  # the chi-square by which one reading of the data must beat another: odds of e^10
_WEAK_TEST = "the data do not reject it, a weak test without hard interventions"
_NEITHER = "the data reject it, but the experiments do not identify general mixing"


@dataclass(frozen=True)
class Unmixing:
    matrix: Array  # applied to the white coordinates
    family: Family | None  # that was searched; None for the closed form
    conditions: Conditions  # that it meets
    reason: str
    obstacles: list[str]  # for each node, why it is not identified, or ""
    grounds: list[str]  # and what it rests on if it is

    @property
    def orthogonal(self) -> bool:
        return isinstance(self.family, Rotations)

    @property
    def n_identified(self) -> int:
        return self.obstacles.count("")


@dataclass(frozen=True)
class _Candidate:
    """The best unmixing of one family."""

    matrix: Array
    family: Family
    cost: float
    tied: Array  # (d,): an equally good solution has another row here
    evidence: Evidence

    def chosen(self, reason: str, obstacle: str = "") -> Unmixing:
        structural = [obstacle] * len(self.matrix)
        if isinstance(self.family, Unmixings):
            structural = identification.general_obstacles(self.evidence)
        obstacles = identification.obstacles(self.evidence, self.family, self.tied, structural)
        ground = "invariances" if isinstance(self.family, Unmixings) else "orthogonal mixing"
        conditions, grounds = self.evidence.conditions, [ground] * len(obstacles)
        return Unmixing(self.matrix, self.family, conditions, reason, obstacles, grounds)


@dataclass(frozen=True)
class UnmixingProblem:
    conditions: Conditions
    white: Moments  # in coordinates of the subspace where the noise is white
    to_orthonormal: Array  # takes those to coordinates that are orthonormal in the units of X
    sample: Array  # rows in the white coordinates
    sample_domain: Array
    start: Array | None  # the user's own
    seed: int
    find_reach: Callable[[], Reach]  # only the closed form needs it
    all_shift: bool  # beside a background, every node was found by its label's shift

    def solve(self, mixing: str) -> Unmixing:
        if mixing == "orthogonal" or self.start is not None:
            return self._search(mixing)
        if self.all_shift:
            direct, _ = self._closed_form()
            return direct or self._search(mixing)
        searched = self._search(mixing)
        if not any(searched.obstacles):
            return searched
        direct, is_borne_out = self._closed_form()
        if direct is not None and is_borne_out and direct.n_identified > searched.n_identified:
            return direct
        return searched

    def _evidence(self, moments: Moments, matrix: Array) -> Evidence:
        return weigh_evidence(self.conditions, moments, self.sample @ matrix.T, self.sample_domain)

    def _closed_form(self) -> tuple[Unmixing | None, bool]:
        """If the design allows it, and whether cuts or sparse loadings bear it out."""
        direct = unmix_directly(self.conditions, self.white, self.find_reach())
        if direct is None:
            return None, False
        evidence = self._evidence(self.white.mapped(direct.unmixing), direct.unmixing)
        obstacles = identification.direct_obstacles(evidence, direct)
        reason = "from the labels' shifts"
        grounds = identification.direct_grounds(self.conditions, direct)
        unmixing = Unmixing(direct.unmixing, None, self.conditions, reason, obstacles, grounds)
        return unmixing, direct.shows_cuts or bool(direct.by_loadings.all())

    def _search(self, mixing: str) -> Unmixing:
        if mixing == "general":
            return self._general([]).chosen("as asked")
        orthogonal = self._or_with_parents_kept(self._orthogonal())
        if mixing == "orthogonal":
            return orthogonal.chosen("as asked")

        evidence = orthogonal.evidence
        if _leaves_room(evidence):
            general = self._general([_unit_rows(orthogonal.matrix)])
            if _rejects_orthogonal(evidence, general.evidence):
                if _can_stand(general.evidence):
                    return general.chosen("the data reject orthogonal mixing")
                return orthogonal.chosen(_NEITHER, identification.NOT_ORTHOGONAL)
        if not evidence.cuts_absent:
            return orthogonal.chosen("the data do not reject it")
        # Without cuts, a shear along the graph meets every condition, and looks like an edge.
        if evidence.unexplained.lacks_many_edges:
            return orthogonal.chosen(_NEITHER, identification.NOT_ORTHOGONAL)
        return orthogonal.chosen(_WEAK_TEST)

    def _orthogonal(self) -> _Candidate:
        base = self.white.mapped(self.to_orthonormal)
        candidates: Iterable[Array] = starts.rotations(self.conditions, base, self.seed)
        if self.start is not None:
            left, _, right = np.linalg.svd(self.start @ np.linalg.inv(self.to_orthonormal))
            candidates = [left @ right]
        family = Rotations(len(base.noise))
        solution, tied = best_solution(self.conditions, base, family, candidates)
        matrix = solution.unmixing @ self.to_orthonormal
        evidence = self._evidence(solution.misfit.moments, matrix)
        return _Candidate(matrix, family, solution.cost, tied, evidence)

    def _general(self, more_starts: list[Array]) -> _Candidate:
        rotations = starts.rotations(self.conditions, self.white, self.seed)
        candidates: Iterable[Array] = chain([next(rotations)], more_starts, rotations)
        if self.start is not None:
            candidates = [_unit_rows(self.start)]
        family = Unmixings(len(self.white.noise))
        solution, tied = best_solution(self.conditions, self.white, family, candidates)
        evidence = self._evidence(solution.misfit.moments, solution.unmixing)
        return _Candidate(solution.unmixing, family, solution.cost, tied, evidence)

    def _or_with_parents_kept(self, found: _Candidate) -> _Candidate:
        """Without mean shifts, a wrong rotation can feign cuts. So the rival view is tried too."""
        conditions, evidence = self.conditions, found.evidence
        testable = conditions.is_cut.any() and conditions.has_control
        if not testable or (evidence.misfit.all_holds and evidence.targets_shift):
            return found
        kept = Conditions(conditions.dag, conditions.labels, True, conditions.shared_noise)
        rival = replace(self, conditions=kept)._orthogonal()
        if rival.evidence.misfit.all_holds and rival.cost < found.cost - _MARGIN:
            return rival
        return found


def _unit_rows(matrix: Array) -> Array:
    return matrix / np.linalg.norm(matrix, axis=1, keepdims=True)


def _needed_gain(n_nodes: int) -> float:
    """For general mixing's further unknowns. Correlated conditions about double the gain."""
    return 2 * float(chi_square_limit(n_nodes * (n_nodes - 1) / 2))


def _leaves_room(orthogonal: Evidence) -> bool:
    """Whether general mixing could fit so much better that it is worth the search."""
    misfit = orthogonal.misfit
    every_claim = np.ones(misfit.conditions.n_claims, bool)
    needed = _needed_gain(len(misfit.variances))
    return not misfit.all_holds and orthogonal.disagreement(every_claim) > needed


def _can_stand(general: Evidence) -> bool:
    """Whether the design identifies general mixing, or at least the data bear it out."""
    if not any(identification.general_obstacles(general)):
        return True
    return general.misfit.invariance_holds and bool(general.cut_seen.any())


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
    own, other = orthogonal.unexplained.disagreement, general.unexplained.disagreement
    if abs(own - other) > _MARGIN + min(own, other):
        return own > other
    # Each pair of nodes with no order between them has tested orthogonality, and passed.
    n_unordered = np.triu(~(conditions.lineage | conditions.lineage.T)).sum()
    return bool(n_unordered < 2)
