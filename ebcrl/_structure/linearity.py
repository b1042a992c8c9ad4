"""Tests that the features are linear in the latents, on which every claim of identification rests.

A curved mixing can take the rows out of the latents' span, where it shows in the residuals. Or it
can bend the span itself. A linear unmixing may then still meet every condition on the means and
covariances, and only the rest of the latents' distribution shows the fault.
"""

import numpy as np

from .._common.smooth_regression import (
    beyond_chance,
    explained_squares,
    large_domains,
    smooth_basis,
)
from .._types import Array
from .invariance.evidence import Evidence

_N_BINS = 10  # of equal size, in which distributions are compared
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


def hidden_dependence(evidence: Evidence, y: Array, domain: Array) -> float:
    """Return the largest share of a latent's variance that unrelated latents explain nonlinearly.

    Two latents are unrelated in a domain if the graph and its labels make them independent there.
    """
    shares = [0.0]
    for each_domain in large_domains(domain, y.shape[1]):
        rows = y[domain == each_domain]
        for values, others in zip(rows.T, evidence.uncorrelated[..., each_domain], strict=True):
            if others.any():
                squares = explained_squares(values[:, None], smooth_basis(rows[:, others]))
                shares.append(beyond_chance([squares]) / (len(rows) * values.var() + 1e-300))
    return max(shares)


def _by_quartiles(rows: Array) -> Array:
    """Scale the columns by their quartiles, which heavy tails do not disturb."""
    low, middle, high = np.quantile(rows, [0.25, 0.5, 0.75], axis=0)
    return (rows - middle) / (high - low + 1e-300)


def shape_changes(evidence: Evidence, y: Array, domain: Array) -> Array:
    """Return for each latent how far its shape differs between domains that should leave it alone.

    That is a chi-square for each row, after each domain is given one centre and one spread.
    """
    large = large_domains(domain, 1)
    standard = [_by_quartiles(y[domain == place]) for place in large]
    changes = np.zeros(y.shape[1])
    for node, groups in enumerate(evidence.conditions.mean_group[:, large] if large else []):
        alike = np.flatnonzero(groups == np.bincount(groups).argmax())
        parts = [standard[of_domain][:, node] for of_domain in alike]
        edges = np.quantile(np.concatenate(parts), np.arange(1, _N_BINS) / _N_BINS)
        table = np.array(
            [np.bincount(edges.searchsorted(part), minlength=_N_BINS) for part in parts]
        )
        expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum() + 1e-300
        dof = (_N_BINS - 1) * (len(alike) - 1)
        excess = np.sum((table - expected) ** 2 / expected) - dof
        changes[node] = beyond_chance([(excess, 2 * dof)]) / table.sum()
    return changes


def nonlinear_latents(
    evidence: Evidence, y: Array, domain: Array, curved_share: float
) -> list[str]:
    """Return for each latent why these tests withhold its claim, or "".

    `y` is a sample of the projections. One latent's shape can change because a label has a further
    effect, so it takes two to speak against the whole mixing.
    """
    changed = shape_changes(evidence, y, domain) > _NOTABLE_SHAPE_CHANGE
    is_curved = (
        changed.sum() > 1
        or hidden_dependence(evidence, y, domain) > _NOTABLE_DEPENDENCE
        or curved_share > _NOTABLE_CURVATURE
    )
    return [
        NOT_LINEAR if is_curved else CONTRADICTED_IN_SHAPE if is_changed else ""
        for is_changed in changed
    ]
