"""The split of the shared factors into what the labels change and the background."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from ..._types import Array
from ..factors.within import Factors
from ..model import Measurement, with_offset
from .nodes import Sorting
from .variances import CovarianceChanges

INSIDE = 0.5  # the squared cosine with the factors above which a causal direction is one of them
MOST_NOISE = 0.9  # of the variance within domains, in any direction of y


@dataclass(frozen=True)
class Scores:
    """The plain projections that score the nodes which are set aside.

    The labels play no part in them.
    """

    mixing: Array  # (features, m), with columns of length 1
    projector: Array  # (features, m)
    noise: Array  # (m,): the variance that the background and the features' noise give
    means: Array  # (m,)
    variances: Array  # (m,): within a domain


def _unused(found: Array, factors: Factors) -> Array:
    """Return the combinations (k, m) of the factors that are orthogonal to the rows of `found`."""
    along = found @ factors.axes
    return linalg.null_space(along) if along.size else np.eye(along.shape[1])


def causal_directions(
    shifts: Array, sorting: Sorting, factors: Factors, changes: CovarianceChanges
) -> Array:
    """Return orthonormal, whitened directions that span what the labels change, at most one for
    each kept node.

    It starts with the orthonormal `shifts`. Directions whose variance changes fill it up, and after
    them the strongest factors.
    """
    found, count = shifts, len(sorting.nodes.kept)
    if len(found) < count:
        changing = changes.changing(_unused(found, factors), least=len(sorting.variance_only))
        found = np.vstack([found, (factors.axes @ changing).T])
    if len(found) < count:
        unused = _unused(found, factors)
        strongest = np.linalg.eigh(unused.T * factors.strengths @ unused)[1][:, ::-1]
        found = np.vstack([found, (factors.axes @ unused @ strongest).T])
    return found[:count]


def _background(directions: Array, factors: Factors, count: int | None) -> Array:
    """Return the loadings (features, k) of the factors that do not covary with the causal
    latents.
    """
    causal = np.linalg.qr(factors.power(directions, 0.5).T)[0]
    axes, cosines, _ = np.linalg.svd(factors.axes.T @ causal)
    n_inside = (
        (cosines**2 > INSIDE).sum() if count is None else min(len(cosines), len(axes) - count)
    )
    # These combinations of the factors are free of the latents, so they measure h alone.
    free = axes[:, max(n_inside, 0) :]
    variances, turn = np.linalg.eigh(free.T * factors.strengths @ free)
    loadings = (factors.axes * factors.strengths) @ free @ turn / np.sqrt(variances)
    return loadings[:, ::-1][:, :count] * factors.deviations[:, None]


def _projector(directions: Array, factors: Factors) -> Array:
    """Return the generalised least-squares projector.

    Each column gives a y of variance 1 within a domain.
    """
    return (factors.power(directions, -0.5) / factors.deviations).T


def _noise_of(projector: Array, noise: float | Array, background: Array) -> Array:
    of_background = projector.T @ background
    return (projector.T * noise) @ projector + of_background @ of_background.T


def separate(
    directions: Array, errors: Array, factors: Factors, count: int | None, mean: Array
) -> Measurement:
    """Return the model with these causal directions and `count` background factors. Its N is white.

    The lines of `errors` are what the directions' own sampling noise lets into y.
    """
    variance = factors.noise.variance
    background = _background(directions, factors, count)
    projector = _projector(directions, factors)
    let_in = errors @ directions.T
    shares, axes = np.linalg.eigh(_noise_of(projector, variance, background) + let_in.T @ let_in)
    # A latent in one feature cannot be told from that feature's noise, and must keep some variance.
    shares = np.minimum(shares, MOST_NOISE)
    measurement = with_offset(factors.coloured(directions).T, variance, projector, mean)
    measurement = replace(measurement, background=background, noise_in_y=axes * shares @ axes.T)
    return measurement.unmixed((axes / np.sqrt(shares)).T)


def scores_along(directions: Array, factors: Factors, background: Array, mean: Array) -> Scores:
    """Score each direction on its own, which gives Fisher's discriminant for its label."""
    mixing = factors.coloured(directions).T
    lengths = np.linalg.norm(mixing, axis=0)
    projector = _projector(directions, factors) * lengths
    noise = np.diag(_noise_of(projector, factors.noise.variance, background))
    return Scores(mixing / lengths, projector, noise.copy(), mean @ projector, lengths**2)
