"""How targeting each node moves the mean of X. Most real shifts are near their sampling noise."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from .._compute.groups import group_moments
from .._compute.pool import Pool
from .._inputs.labels import Design
from .._inputs.problem import Problem
from .._types import Array
from .covariates import Regression
from .factors import Factors
from .shrinkage import shrink_each, shrink_together

_MANY_FEATURES = 1000  # with fewer, threads would only wait for the interpreter


@dataclass(frozen=True)
class Contrasts:
    """From the domains' means to each node's effect, by least squares on the labels."""

    weights: Array  # (d, domains), dense or sparse; 0 for a node that is never or always targeted
    separable: Array  # (d,): the design tells its effect from those of all the others

    @classmethod
    def of(cls, design: Design) -> "Contrasts":
        root = np.sqrt(design.counts / design.counts.sum())
        centred = root[:, None] * (design.labels - root**2 @ design.labels)
        targeted = np.ptp(design.labels, axis=0) > 0
        inverse = np.linalg.pinv(centred * targeted, rcond=1e-9) * targeted[:, None]
        return cls(inverse * root, np.einsum("je,ej->j", inverse, centred) > 1 - 1e-6)

    @property
    def targeted(self) -> Array:
        return abs(self.weights).sum(axis=1) > 0


@dataclass(frozen=True)
class Shifts:
    """One line for each node, in the coordinates of `Factors.whitened`."""

    directions: Array  # (d, features), of length 1, or 0 for a node with no contrast
    sizes: Array  # (d,): the lengths of the shifts, in standard deviations
    reliability: Array  # (d,): the expected squared cosine with the true shift
    p_values: Array  # (d,): of no shift
    scores: Array  # (d, features): the shifts as they were seen, in standard errors


def _error_inflation(
    problem: Problem, regression: Regression, contrasts: Array, pool: Pool
) -> Array:
    """(d, features): at least 1, and more where a contrast rests on noisier rows than usual.

    Without it, one cell with a count in a rare gene would pass for an effect of its label.
    """
    moments = group_moments(problem.rows, problem.design.domain, regression.survey, pool)
    usual = np.maximum(contrasts**2 @ (1 / moments.counts), 1e-300)
    own = contrasts**2 @ (moments.relative_variances / moments.counts[:, None])
    return np.maximum(own / usual[:, None], 1)


def _shrunk_shift(scores: Array, errors: Array, factors: Factors) -> tuple[Array, float]:
    """A shift is a move along the shared factors, plus moves of single features."""
    axes = factors.axes
    # What leaks past the axes would look like a quiet direction, and get far too much weight.
    errors = errors + factors.leak(shrink_together(scores @ axes)[0])
    single, _ = shrink_each(scores - axes @ (scores @ axes), errors)
    along, along_squares = shrink_together((scores - single) @ axes)
    single, single_squares = shrink_each(scores - axes @ along, errors)
    mean = single + axes @ along
    variance = along_squares - along @ along + single_squares - single @ single
    return mean, float(mean @ mean / max(mean @ mean + variance, 1e-300))


def shrunk_shifts(
    scores: Array, errors: Array, factors: Factors, pool: Pool
) -> tuple[Array, Array]:
    """For each line of `scores`, whose variances are `errors`: its mean, and its reliability."""
    means, reliability = np.empty_like(scores), np.empty(len(scores))

    def shrink(line: int) -> None:
        means[line], reliability[line] = _shrunk_shift(scores[line], errors[line], factors)

    list(pool.map(shrink, range(len(scores)), brief=scores.shape[1] < _MANY_FEATURES))
    return means, reliability


def without_leak(line: Array, factors: Factors) -> Array:
    """An exact whitened direction, less what only the axes' errors put beside the axes."""
    along = line @ factors.axes
    inside, deviation = factors.axes @ along, np.sqrt(factors.leak(along))
    if deviation == 0:
        return line
    return inside + deviation * shrink_each((line - inside) / deviation, np.ones(len(line)))[0]


def _p_value(scores: Array, errors: Array, axes: Array) -> float:
    """The best of three tests, for a shift along the factors, in many features, or in one."""
    squares = scores**2 / errors
    along = scores @ axes
    tests = [
        chdtrc(len(along), along @ along) if len(along) else 1.0,
        chdtrc(len(squares), squares.sum()),
        chdtrc(1, squares.max()) * len(squares),
    ]
    return min(len(tests) * float(min(tests)), 1.0)


def estimate_shifts(
    problem: Problem, regression: Regression, contrasts: Contrasts, factors: Factors, pool: Pool
) -> Shifts:
    n_nodes, n_features = len(contrasts.separable), problem.rows.n_features
    raw = factors.whitened(contrasts.weights @ regression.means)
    standard_errors = np.sqrt(regression.error_variances(contrasts.weights))
    inflation = _error_inflation(problem, regression, contrasts.weights, pool)
    directions, sizes = np.zeros((n_nodes, n_features)), np.zeros(n_nodes)
    reliability, p_values = np.zeros(n_nodes), np.ones(n_nodes)
    all_scores = raw / np.maximum(standard_errors, 1e-300)[:, None]
    nodes = np.flatnonzero(contrasts.targeted)
    means, reliability[nodes] = shrunk_shifts(all_scores[nodes], inflation[nodes], factors, pool)
    for node, mean in zip(nodes, means, strict=True):
        p_values[node] = _p_value(all_scores[node], inflation[node], factors.axes)
        length = np.linalg.norm(mean)
        # Domains with the very same means leave no direction, and then any will do.
        directions[node] = mean / length if length > 0 else n_features**-0.5
        sizes[node] = length * standard_errors[node]
    return Shifts(directions, sizes, reliability, p_values, all_scores / np.sqrt(inflation))
