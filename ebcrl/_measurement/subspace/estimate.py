"""The subspace that the latents span, and what lies beside it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ..._common.contrasts import DomainContrasts
from ..._common.wording import spell
from ..._compute.pool import Pool
from ..._effects.shrinkage import probability_of_acting
from ..._inputs.options import Options
from ..._inputs.problem import Problem
from ..._programmes.model import Programmes
from ..._programmes.patterns.reading import FEWEST_MEMBERS, NodeShifts
from ..._types import Array
from ..factors.curvature import curved_share
from ..factors.leading import TOO_FEW_FEATURES, Leading
from ..factors.noise import Noise, diagonal_noise_identified
from ..factors.normality import noise_is_gaussian
from ..factors.within import Factors, factor_analysis
from ..model import Measurement
from ..rows.prepared import Prepared
from ..scale import scale_of
from .background import Scores, causal_directions, scores_along, separate
from .directions import Shifts, shifts_of, without_axis_errors
from .nodes import DEAD, NOISY, Nodes, Sorting, sort_nodes
from .shared import Shared, shared_background
from .variances import CovarianceChanges

_ROWS_A_FEATURE, _FEWEST_SAMPLED = 6, 50_000  # more rows hardly turn the factors


@dataclass(frozen=True)
class Subspace:
    measurement: Measurement  # of the kept nodes; N is white unless the mixing is known
    noise: Noise
    source: str  # "leading", "labels", "counts" or "known"
    nodes: Nodes
    obstacles: list[str]  # for each of all the nodes, why it is not identified, or ""
    scores: Scores | None = None  # of the nodes that are set aside
    doubts: list[str] = field(default_factory=list)
    gaussian_noise: bool = True  # the background included
    all_shift: bool = False  # each kept node was found by its label's shift
    shifts: Array | None = None  # (kept nodes, features): by their own labels, or 0 if unclear
    true_shares: Array | None = None  # (d,): of the shifts that show along each latent's direction
    factors: Factors | None = None  # all that features share within domains, if labels decided
    shared: Shared | None = None
    curved_share: float = 0.0  # of the signal; 0 where the latents are the only factors

    @property
    def noise_is_determined(self) -> bool:
        n_features, n_nodes = self.measurement.mixing.shape
        n_background = self.measurement.n_background
        if self.noise.reason == "known" or n_background == 0:
            return True
        return diagonal_noise_identified(n_features, n_nodes + n_background)


def leading_subspace(problem: Problem, leading: Leading) -> Subspace:
    n_nodes, doubts = problem.n_nodes, list(leading.redundancy)
    if leading.noise.reason == TOO_FEW_FEATURES:
        doubts.append(
            "The features differ in their noise, but are too few to show by how much. It is fitted "
            "as equal, so noisy features count for too much. If you know it, pass known_noise."
        )
    if leading.has_more:
        doubts.append(
            f"The features vary together in more ways than {n_nodes} latents explain, and the "
            f"rest is mixed into those. The graph may lack a node, or {spell('X')} has a "
            "background such as the cell cycle. To allow for one, pass "
            f"{spell('background', repr('auto'))}."
        )
    if leading.n_weak:
        doubts.append(
            f"Only {n_nodes - leading.n_weak} of {n_nodes} latents stand above the noise, so the "
            "others are mostly noise. Add rows or features, or drop nodes."
        )
    source = "leading" if problem.known_mixing is None else "known"
    nodes = Nodes.all_of(n_nodes)
    return Subspace(leading.measurement, leading.noise, source, nodes, [""] * n_nodes, None, doubts)


def _span(lines: Array, rank: int) -> Array:
    return np.linalg.svd(lines, full_matrices=False)[2][:rank] if rank else lines[:0]


def _known_subspace(known: Array, factors: Factors, count: int | None, mean: Array) -> Subspace:
    n_nodes = known.shape[1]
    lines = np.array([without_axis_errors(line, factors) for line in factors.whitened(known.T)])
    white = separate(_span(lines, n_nodes), lines[:0], factors, count, mean)
    unmixed = white.unmixed(np.linalg.inv(white.projector.T @ known))
    measurement = replace(unmixed, mixing=known, offset=mean - known @ (mean @ unmixed.projector))
    return Subspace(measurement, factors.noise, "known", Nodes.all_of(n_nodes), [""] * n_nodes)


def _true_shares(shifts: Shifts, sorting: Sorting) -> Array:
    """Return the true share of each shift, which a direction set along its noise would
    overstate.
    """
    in_doubt = np.isin(sorting.obstacles, (DEAD, NOISY))
    in_doubt[sorting.variance_only] = False
    in_doubt[sorting.nodes.aside] = True
    shares = shifts.kept_shares * probability_of_acting(shifts.p_values)
    return np.where(in_doubt, shares, 1)


def _are_sparse(programmes: Programmes | None, n_nodes: int) -> Array:
    if programmes is None:
        return np.zeros(n_nodes, bool)
    return programmes.of_nodes().patterns.has_own_programme


def _loadings(
    prepared: Prepared, of_nodes: NodeShifts, lines: Array, factors: Factors, pool: Pool
) -> tuple[Shifts, Shared]:
    """Return the programmes' loadings: the shifts unmixed, and without the shared responses."""
    regression, shared = prepared.regression, of_nodes.patterns.shared
    background, is_background = np.zeros(()), np.zeros(0, bool)
    if shared.moves.size:
        background, is_background = shared_background(
            of_nodes, regression.shifts(lines), prepared.features.kept, factors
        )
    moves = np.zeros((len(is_background), prepared.problem.n_nodes))
    moves[:, lines] = shared.moves.T
    found = shifts_of(
        regression, lines, np.zeros(len(lines)), factors, pool, of_nodes.to_loadings, background
    )
    named = shared.is_member.sum(axis=1) >= FEWEST_MEMBERS  # the others are too faint to describe
    clear = shared.loadings * shared.is_member
    return found, Shared(moves[named], clear[named], is_background[named])


def labelled_subspace(
    prepared: Prepared,
    test_nodes: Callable[[], Array],
    programmes: Programmes | None,
    options: Options,
    pool: Pool,
) -> Subspace:
    """Return the subspace that spans what the labels change, for X with a background."""
    problem, regression = prepared.problem, prepared.regression
    survey, count, scale = regression.survey, options.background, scale_of(options)

    of_factors = regression
    if scale.is_start:
        of_factors = regression.on_sample(max(_ROWS_A_FEATURE * len(survey.mean), _FEWEST_SAMPLED))

    def analyse(least: int) -> Factors:
        within, n_free_rows = of_factors.within, of_factors.n_free_rows
        return factor_analysis(problem, within, n_free_rows, options, survey, least)

    factors = analyse(0 if count is None else problem.n_nodes + count)
    residuals = regression.residuals.sample(pool)
    if problem.known_mixing is not None:
        subspace = _known_subspace(problem.known_mixing, factors, count, survey.mean)
        directions = _span(factors.whitened(problem.known_mixing.T), problem.n_nodes)
        gaussian = noise_is_gaussian(residuals, directions, factors)
        return replace(subspace, gaussian_noise=gaussian)

    every_node, design = np.arange(problem.n_nodes), regression.design
    shifts = shifts_of(regression, every_node, test_nodes(), factors, pool)
    moved_by = factors.coloured(shifts.directions)
    changes = CovarianceChanges(regression.rows, problem.design, factors, pool)
    separable = design.terms.has_baseline & ~np.isnan(design.error_variances[every_node])
    variances_tell = scale.noise_is_constant and problem.replicates is None
    sorting = sort_nodes(
        problem,
        separable,
        shifts,
        changes,
        variances_tell,
        partial(_are_sparse, programmes, problem.n_nodes),
    )
    nodes, shifting = sorting.nodes, sorting.shifting
    # Without a control, the shifts are those from the average, and span one direction less.
    contrasts = DomainContrasts.of(problem.design.labels, problem.design.counts).weights[shifting]
    rank = np.linalg.matrix_rank(contrasts, 1e-9) if len(shifting) else 0
    lines, reliability = shifts.directions[shifting], shifts.reliability[shifting]
    shared = None
    if programmes is not None and len(shifting) > 1:
        of_nodes = programmes.of_nodes(nodes.acts_on).among(nodes.acts_on[shifting])
        if of_nodes.patterns.is_sparse.any():
            loadings, shared = _loadings(prepared, of_nodes, shifting, factors, pool)
            lines, reliability = loadings.directions, loadings.reliability
    shifted = _span(lines, int(rank))
    directions = causal_directions(shifted, sorting, factors, changes)
    if len(directions) < len(nodes.kept):  # too few factors stand above the noise
        moved = factors.coloured(shifted)
        factors = analyse(len(nodes.kept))
        shifted = _span(factors.whitened(moved), int(rank))
        changes = CovarianceChanges(regression.rows, problem.design, factors, pool)
        directions = causal_directions(shifted, sorting, factors, changes)
    errors = lines * np.sqrt(1 - reliability[:, None])
    measurement = separate(directions, errors, factors, count, survey.mean)
    scores, domain = None, problem.design.domain[regression.residuals.sampled]
    if len(nodes.aside):
        of_aside = shifts.directions[nodes.aside]
        scores = scores_along(of_aside, factors, measurement.shared, survey.mean)
    return Subspace(
        measurement=measurement,
        noise=factors.noise,
        source="labels",
        nodes=nodes,
        obstacles=sorting.obstacles,
        scores=scores,
        gaussian_noise=noise_is_gaussian(residuals, directions, factors),
        all_shift=len(shifted) == len(nodes.kept),
        shifts=(moved_by * np.isin(every_node, shifting)[:, None])[nodes.kept],
        factors=factors,
        true_shares=_true_shares(shifts, sorting),
        shared=shared,
        # The logarithms of small counts are curved in any case.
        curved_share=curved_share(residuals, domain, measurement)
        if scale.noise_is_constant
        else 0.0,
    )
