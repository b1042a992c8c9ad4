"""The Markov-blanket score: the Gaussian rule plus penalised splines.

It fits the Tweedie displacement `t = N s` itself. By Stein's lemma its score-matching loss,
`t_j^2 + 2 (N grad t_j)_j`, is the squared error of the latent up to a constant, for any noise
covariance N. The posterior variance is `N_jj + (N grad t_j)_j`, the diagonal of `N + N J N`.
"""

from dataclasses import dataclass

import numpy as np

from ebcrl_kernels.blanket import Blanket, Terms

from ..._common.graph import edge_lists
from ..._common.progress import watched
from ..._compute.pool import Pool
from ..._compute.workspaces import additive
from ..._compute.workspaces.additive import GramTask, on_lot_scale
from ..._compute.workspaces.local import Workspace
from ..._compute.workspaces.strata import Strata
from ..._inputs.options import Options
from ..._measurement.model import Measurement
from ..._types import Array
from ..splines import basis_polynomials, cell_polynomials, quantile_knots, roughness
from .gaussian import GaussianScore
from .penalty import Quadratic, penalty_matrix
from .terms import coefficient_count, mechanism_terms, score_terms, strongest_edges

_N_KNOTS = 6  # on each axis; the Gaussian rule does most of the work
_MOST_NEIGHBOURS = 8  # parents, and children, with splines; the others enter linearly
_MOST_PARENTS = 30  # in a residual, which bounds the size of a Gram matrix
_ENOUGH_ROWS = 25_000  # more would lower the error by a few parts in a thousand
_STANDARD_RANGE = 3.0  # of the knots on a standardised residual
_MECHANISM_PENALTY = 1.0  # a row's worth: it only bridges cells with no rows
_OUTLYING = 8.0  # robust deviations of the child, past which a row counts ever less
_LEAST_RESIDUAL = 0.3  # its scale, in noise deviations
_NO_SPLINES = 2  # the choice of coefficients, beside one for each label


@dataclass(frozen=True)
class BlanketScore:
    gaussian: GaussianScore
    dag: Array  # the edges in residuals
    splined: Array  # the edges with terms in the score
    knots: Array
    curves: Array
    standards: Array
    seen_pairs: Array  # (d, d, 2, 2): some row had these labels on these two nodes
    coefficients: Array  # (d, label, most coefficients)
    penalties: Array  # (d, label)

    def blanket(self, strata: Strata, measurement: Measurement, pool: Pool) -> Blanket:
        return Blanket(
            strata.labels,
            self.knots,
            basis_polynomials(self.knots),
            *edge_lists(self.dag),
            self.curves,
            measurement.latent_noise,
            self.gaussian.gain_by_stratum(strata, measurement, pool),
            self.standards,
        )

    def terms(self, node: int, strata: Strata, measurement: Measurement) -> Terms:
        direction = measurement.noise_levels[strata.level, node]
        own_variances = self.gaussian.variances[strata.labels[:, node], node]
        typical = _amplitudes(own_variances, measurement.latent_noise[node, node])
        amplitudes = _amplitudes(own_variances, direction[:, node]) / typical
        return score_terms(self.splined, node, self.knots.shape[1] + 2, direction, amplitudes)

    def denoise(self, workspace: Workspace, measurement: Measurement, damping: float) -> Array:
        strata, labels = workspace.strata, workspace.strata.labels
        parents, children = np.nonzero(self.dag)
        seen = self.seen_pairs[parents, children, labels[:, parents], labels[:, children]]
        models = []
        for node in range(len(self.dag)):
            # Splines say nothing of labels that never met on an edge. The Gaussian rule does.
            known = seen[:, (children == node) | self.splined[node, children]].all(axis=1)
            choice = np.where(known, labels[:, node], _NO_SPLINES).astype(np.int64)
            coefficients = np.pad(self.coefficients[node], ((0, 1), (0, 0)))
            models.append((self.terms(node, strata, measurement), choice, coefficients))
        blanket = self.blanket(strata, measurement, workspace.pool)
        workspace.additive_tweedie(blanket, models, damping)
        return np.empty(0)


def _amplitudes(variances: Array, noise: Array | float) -> Array:
    """Return the amplitudes of the splines.

    Clean rows need none, and in noisy ones y is all but Gaussian.
    """
    return noise * (variances / (variances + noise)) ** 2


def _axis_knots(sample: Array, labels: Array, noise: Array, options: Options) -> Array:
    n_cells = (options.n_knots or _N_KNOTS) - 1
    axes = []
    for values, of_node, variance in zip(sample.T, labels.T, np.diag(noise), strict=True):
        least_gap = np.sqrt(variance) * 2 / n_cells
        for label in (0, 1):
            if options.knot_range:
                axes.append(np.linspace(*options.knot_range, n_cells + 1))
            else:
                axes.append(quantile_knots(values[of_node == label], n_cells, least_gap))
    axes.append(np.linspace(-_STANDARD_RANGE, _STANDARD_RANGE, n_cells + 1))
    return np.array(axes)


def _centre_and_scale(values: Array, labels: Array, least: float) -> Array:
    """Return the centre and the scale under each label, from quartiles."""
    out = np.empty((2, 2))
    for label in (0, 1):
        ordered = np.sort(values[labels == label]) if (labels == label).any() else np.zeros(1)
        low, middle, high = ordered[np.arange(1, 4) * len(ordered) // 4]
        out[label] = middle, max((high - low) / 1.35, least)
    return out


def _gram_task(workspace: Workspace, terms: Terms, size: int, bounds: Array) -> GramTask:
    """Return the task that sums the Gram matrix, on at most `_ENOUGH_ROWS` for each combination of
    the labels that the terms read.
    """
    strata = workspace.strata
    shares = np.ones(len(strata.labels))
    if workspace.rows.n_rows > _ENOUGH_ROWS:
        nodes = np.unique([terms.node, *terms.columns[1:, 1]])
        kind = np.unique(strata.labels[:, nodes], axis=0, return_inverse=True)[1].ravel()
        shares = np.minimum(_ENOUGH_ROWS / np.bincount(kind, strata.counts), 1)[kind]
    return GramTask(terms, coefficient_count(terms, size), bounds, on_lot_scale(shares))


def _solve_mechanism(task: GramTask, sums: Array, blanket: Blanket, rough: Array) -> Array:
    """Solve for a node's curves, as (parents, child's label, parent's label, cells, power)."""
    terms, size, parents = task.terms, rough.shape[1], task.terms.terms[:, 2]
    curves = np.empty((len(parents), 2, 2, size - 3, 4))
    for label, (centre, _) in enumerate(task.bounds):
        # About its centre, so that the penalty does not depend on the offset of X.
        grams = np.triu(sums[label, :, :-1])
        row_sums = grams.sum(axis=1) + grams.sum(axis=2) - np.einsum("fkk->fk", grams)
        sums[label, :, -1] -= row_sums * centre / len(parents)
        quadratic = Quadratic(sums[label], penalty_matrix(terms, label, rough, level=1e-4))
        coefficients = centre / len(parents) - quadratic.solve(_MECHANISM_PENALTY)
        axes = blanket.polynomials[2 * parents[:, None] + [0, 1]]
        curves[:, label] = cell_polynomials(axes, coefficients.reshape(-1, 2, size))
    return curves


def _blank_score(
    gaussian: GaussianScore, dag: Array, knots: Array, labels: Array, noise: Array
) -> BlanketScore:
    """Return a score with no mechanisms and no splines yet, which is the Gaussian rule."""
    n_nodes, size = len(dag), knots.shape[1] + 2
    deviations = np.sqrt(np.diag(noise))
    strengths = np.abs(gaussian.slopes[..., :-1]).max(axis=0).T * deviations[:, None] / deviations
    dag = strongest_edges(dag, strengths, _MOST_PARENTS)
    splined = strongest_edges(dag, strengths, _MOST_NEIGHBOURS)
    has_label = np.stack([labels == 0, labels == 1], axis=-1).astype(float)
    no_strata = np.empty((0, n_nodes)), np.empty(0)  # the terms are only counted
    all_terms = [score_terms(splined, node, size, *no_strata) for node in range(n_nodes)]
    most_coefficients = max(coefficient_count(terms, size) for terms in all_terms)
    return BlanketScore(
        gaussian,
        dag,
        splined,
        knots,
        curves=np.zeros((dag.sum(), 2, 2, size - 3, 4)),
        standards=np.tile([0.0, 1.0], (n_nodes, 2, 1)),
        seen_pairs=np.einsum("eja,ekb->jkab", has_label, has_label) > 0,
        coefficients=np.zeros((n_nodes, 2, most_coefficients)),
        penalties=np.full((n_nodes, 2), np.inf),
    )


def _fit_mechanisms(
    workspace: Workspace, score: BlanketScore, blanket: Blanket, sample: Array, stratum: Array
) -> None:
    """Fill in the score's curves and standards."""
    rough, labels, tasks = roughness(score.knots), blanket.labels[stratum], []
    for node in np.flatnonzero(score.dag.any(axis=0)).tolist():
        deviation = np.sqrt(blanket.noise[node, node])
        bounds = _centre_and_scale(sample[:, node], labels[:, node], deviation)
        bounds[:, 1] *= _OUTLYING
        terms = mechanism_terms(score.dag, node, rough.shape[1], len(blanket.labels))
        tasks.append(_gram_task(workspace, terms, rough.shape[1], bounds))
    for task, sums in zip(tasks, workspace.additive_grams(blanket, tasks), strict=True):
        node = task.terms.node
        edges = slice(blanket.edge_starts[node], blanket.edge_starts[node + 1])
        score.curves[edges] = _solve_mechanism(task, sums, blanket, rough)
        residuals = additive.residuals(sample, stratum, blanket, task.terms)
        score.standards[node] = _centre_and_scale(residuals, labels[:, node], _LEAST_RESIDUAL)


def _fit_splines(
    workspace: Workspace,
    score: BlanketScore,
    blanket: Blanket,
    measurement: Measurement,
    nodes: list[int],
    options: Options,
) -> None:
    """Fill in the score's coefficients and penalties for these nodes."""
    rough, noise = roughness(score.knots), blanket.noise
    unbounded = np.array([[0.0, np.inf], [0.0, np.inf]])
    all_terms = [score.terms(node, workspace.strata, measurement) for node in nodes]
    tasks = [_gram_task(workspace, terms, rough.shape[1], unbounded) for terms in all_terms]
    grams = workspace.additive_grams(blanket, tasks)
    grams = iter(watched(grams, len(tasks), "Matching scores", options.progress))
    for node, task, sums in zip(nodes, tasks, grams, strict=True):
        for label in (0, 1):
            quadratic = Quadratic(sums[label], penalty_matrix(task.terms, label, rough))
            strength = options.ridge or quadratic.best_strength(row_loss=noise[node, node])
            coefficients = quadratic.solve(strength)
            score.coefficients[node, label, : len(coefficients)] = coefficients
            score.penalties[node, label] = strength


def match_blanket(
    workspace: Workspace,
    gaussian: GaussianScore,
    dag: Array,
    measurement: Measurement,
    options: Options,
    gaussian_noise: Array,
) -> BlanketScore:
    """Fit the splines' correction to the Gaussian score.

    `gaussian_noise` (d,) says of which latents the noise is Gaussian.
    """
    noise, labels = measurement.latent_noise, workspace.labels
    sample, sample_domain = workspace.sample()
    knots = _axis_knots(sample, labels[sample_domain], noise, options)
    score = _blank_score(gaussian, dag, knots, labels, noise)
    # It shares the arrays that are filled in below.
    blanket = score.blanket(workspace.strata, measurement, workspace.pool)
    _fit_mechanisms(workspace, score, blanket, sample, workspace.sampled_strata())
    # Splines would take other noise's shape for signal. The Gaussian rule is still the best linear.
    nodes = np.flatnonzero(gaussian_noise).tolist()
    _fit_splines(workspace, score, blanket, measurement, nodes, options)
    return score
