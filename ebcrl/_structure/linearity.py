"""Tests that the features are linear in the latents, on which every claim of identification rests.

A curved mixing can take the rows out of the latents' span, where it shows in the residuals. Or it
can bend the span itself. A linear unmixing may then still meet every condition on the means and
covariances, and only the rest of the latents' distribution shows the fault.
"""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from .._measurement.model import Measurement
from .._types import Array
from .invariance.evidence import Evidence

_FEWEST_ROWS = 100  # of a domain, below which chance hides any of these departures
_N_BINS = 10  # of equal size, in which distributions are compared
_MOST_CROSSED = 5  # columns whose products are in the basis, since their number grows as a square
_CHANCE = 5.0  # standard errors that come off each statistic
# Below these, saturating features still leave every latent a correlation of about 0.9.
_NOTABLE_CURVATURE, _NOTABLE_SHAPE_CHANGE = 0.05, 0.01
_NOTABLE_DEPENDENCE = 0.2  # cells that escape their label give half as much under a linear mixing

NOT_LINEAR = (
    "the features are not linear in the programmes, as when readings saturate, so each score may "
    "be a distorted blend. The labels' effects stand. Try a transformation such as the logarithm, "
    "or leave out the features that saturate"
)
CONTRADICTED_IN_SHAPE = (
    "their distribution changes its shape under labels that should not reach them. Look for "
    "off-target effects in a part of the rows, or for readings that saturate"
)


def _smooth_basis(columns: Array) -> Array:
    """Return orthonormal functions of the columns, which are orthogonal to the linear ones."""
    centred = columns - columns.mean(axis=0)
    bounded = np.tanh(centred / (2 * centred.std(axis=0) + 1e-300))  # so that no far row rules
    crossed = combinations(bounded.T[:_MOST_CROSSED], 2)
    curved = [bounded**2, bounded**3, *(first * second for first, second in crossed)]
    basis = np.linalg.qr(np.column_stack([np.ones(len(columns)), centred, *curved]))[0]
    return basis[:, 1 + columns.shape[1] :]


def _explained_squares(targets: Array, basis: Array) -> tuple[float, float]:
    """Return the sum of squares that the basis explains beyond chance, and its variance."""
    centred = targets - targets.mean(axis=0)
    by_chance = np.vecdot(basis, basis) @ np.vecdot(centred, centred)
    return float(np.sum((basis.T @ centred) ** 2) - by_chance), 2 * by_chance**2 / basis.shape[1]


def _beyond_chance(squares: list[tuple[float, float]]) -> float:
    excess, variance = np.sum(squares, axis=0) if squares else (0.0, 0.0)
    return max(float(excess - _CHANCE * np.sqrt(variance)), 0)


def _large_domains(domain: Array, n_columns: int) -> list[int]:
    return np.flatnonzero(np.bincount(domain) >= max(_FEWEST_ROWS, 10 * n_columns)).tolist()


def curved_share(rows: Array, domain: Array, measurement: Measurement) -> float:
    """Return the share of the features' signal, within domains, that is curved in the latents."""
    deviations, y = measurement.deviations, rows @ measurement.projector
    residuals = (rows - y @ measurement.mixing.T) / deviations
    loadings = measurement.mixing / deviations[:, None]
    squares, linear = [], 1e-300
    for own in _large_domains(domain, y.shape[1]):
        latents = y[domain == own]
        squares.append(_explained_squares(residuals[domain == own], _smooth_basis(latents)))
        linear += len(latents) * np.vdot(np.cov(latents.T), loadings.T @ loadings)
    curved = _beyond_chance(squares)
    return curved / (curved + linear)


def hidden_dependence(evidence: Evidence, y: Array, domain: Array) -> float:
    """Return the largest share of a latent that curves in those which it should not depend on."""
    shares = [0.0]
    for own in _large_domains(domain, y.shape[1]):
        rows = y[domain == own]
        for values, others in zip(rows.T, evidence.uncorrelated[..., own], strict=True):
            if others.any():
                squares = _explained_squares(values[:, None], _smooth_basis(rows[:, others]))
                shares.append(_beyond_chance([squares]) / (len(rows) * values.var() + 1e-300))
    return max(shares)


def _by_quartiles(rows: Array) -> Array:
    """Standardise the columns by their quartiles, which heavy tails do not disturb."""
    low, middle, high = np.quantile(rows, [0.25, 0.5, 0.75], axis=0)
    return (rows - middle) / (high - low + 1e-300)


def shape_changes(evidence: Evidence, y: Array, domain: Array) -> Array:
    """Return for each latent how far its shape differs between domains that should leave it alone.

    That is a chi-square for each row, after each domain is given one centre and one spread.
    """
    large = _large_domains(domain, 1)
    standard = [_by_quartiles(y[domain == own]) for own in large]
    changes = np.zeros(y.shape[1])
    for node, groups in enumerate(evidence.conditions.mean_group[:, large] if large else []):
        alike = np.flatnonzero(groups == np.bincount(groups).argmax())
        parts = [standard[own][:, node] for own in alike]
        edges = np.quantile(np.concatenate(parts), np.arange(1, _N_BINS) / _N_BINS)
        table = np.array([np.bincount(edges.searchsorted(own), minlength=_N_BINS) for own in parts])
        expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum() + 1e-300
        dof = (_N_BINS - 1) * (len(alike) - 1)
        excess = np.sum((table - expected) ** 2 / expected) - dof
        changes[node] = _beyond_chance([(excess, 2 * dof)]) / table.sum()
    return changes


def nonlinear_latents(
    evidence: Evidence, y: Array, domain: Array, find_curved_share: Callable[[], float]
) -> list[str]:
    """Return for each latent why these tests withhold its claim, or "".

    `y` is a sample of the projections. One latent's shape can change because a label has a further
    effect, so it takes two to speak against the whole mixing.
    """
    changed = shape_changes(evidence, y, domain) > _NOTABLE_SHAPE_CHANGE
    is_curved = (
        changed.sum() > 1
        or hidden_dependence(evidence, y, domain) > _NOTABLE_DEPENDENCE
        or find_curved_share() > _NOTABLE_CURVATURE
    )
    return [NOT_LINEAR if is_curved else CONTRADICTED_IN_SHAPE if own else "" for own in changed]
