"""Judges each sample beside the others of its cell. A sample is a replicate's unit, or a row.

One that is far noisier than its peers gets a lower weight, as in limma's quality weights (Ritchie
et al., 2006). One that looks like another cell is only named, since to drop it would favour the
difference that is being tested.
"""

import numpy as np

from ..._inputs.terms import indicators
from ..._types import Array

_FEWEST_PEERS = 2  # of two samples that disagree, either could be the odd one
# Enough for the variance of a sample, and for a quantile of those.
_FEWEST_FEATURES, _MANY_SAMPLES = 20, 20
_LARGEST_SCORE = 4.0  # so that a few wild features make no sample odd
_ODD = 3.0  # times the peers' variance, at least
_ODD_POWER = 3.0  # of the ratios' upper decile: four deviations, if they are log-normal
_ALIKE = 0.5  # the cosine of two samples' residuals
_VARIABLE_SHARE, _MOST_VARIABLE = 0.05, 500  # of the features, by which samples are compared


def _odd_ratio(ratios: Array) -> float:
    """Return the ratio beyond which a sample is odd. It is higher where samples differ widely."""
    if len(ratios) < _MANY_SAMPLES:
        return _ODD
    return max(float(np.quantile(ratios, 0.9)) ** _ODD_POWER, _ODD)


def _variance_ratios(scores: Array, is_known: Array, cell: Array) -> Array:
    """Return each sample's own variance over that of its peers, or 1 where it has too few."""
    is_judged = is_known.sum(axis=1) >= _FEWEST_FEATURES
    size = np.bincount(cell, is_judged)[cell]
    is_judged &= size > _FEWEST_PEERS
    ratios = np.ones(len(cell))
    if not is_judged.any():
        return ratios
    squares, n_known = scores[is_judged] ** 2, is_known.sum(axis=1)[is_judged]
    cell, size = cell[is_judged], size[is_judged, None]
    averages = (indicators(cell, cell.max() + 1).T @ squares)[cell] / size
    # Each residual holds a part of its peers' errors, through their common mean.
    of_sample = ((size - 1) * squares - averages) / (size - 2)
    of_sample, of_peers = (
        np.clip(variances, -(_LARGEST_SCORE**2), _LARGEST_SCORE**2).sum(axis=1) / n_known
        for variances in (of_sample, (size * averages - of_sample) / (size - 1))
    )
    ratios[is_judged] = of_sample / np.maximum(
        of_peers, max(np.median(of_sample), np.mean(of_sample) / 10, 1e-9)
    )
    return ratios


def quality_weights(scores: Array, cell: Array, is_control: Array) -> Array:
    """Return each sample's weight, from its studentised residuals (samples, features)."""
    is_known = ~np.isnan(scores)
    scores = np.nan_to_num(scores)
    ratios = _variance_ratios(scores, is_known, cell)
    limit = _odd_ratio(ratios)
    # Samples of one label that are odd in the same way are a part of its effect.
    odd = np.flatnonzero((ratios > limit) & ~is_control)
    directions = scores[odd] / np.linalg.norm(scores[odd], axis=1, keepdims=True)
    are_alike = (directions @ directions.T > _ALIKE) & (cell[odd, None] == cell[odd])
    ratios[odd[are_alike.sum(axis=1) > 1]] = 1
    # The square leaves a very odd sample no say in the variances either.
    return (limit / np.maximum(ratios, limit)) ** 2


def resembled_cells(profiles: Array, cell: Array) -> Array:
    """Return the other cell that each sample is clearly nearer to than to its own, or -1.

    `profiles` (samples, features) are the samples' differences from their baselines.
    """
    n_features, resembled = profiles.shape[1], np.full(len(cell), -1)
    if n_features < _FEWEST_FEATURES:
        return resembled
    count = int(np.clip(_VARIABLE_SHARE * n_features, _FEWEST_FEATURES, _MOST_VARIABLE))
    profiles = profiles[:, np.argsort(-profiles.var(axis=0))[:count]]
    members, size = indicators(cell, cell.max() + 1).T, np.bincount(cell)
    centres = members @ profiles / np.maximum(size, 1)[:, None]
    left_out = (size / np.maximum(size - 1, 1))[cell]
    to_own = ((profiles - centres[cell]) ** 2).sum(axis=1) * left_out**2
    of_peers = ((members @ to_own)[cell] - to_own) / np.maximum(size[cell] - 1, 1)
    ratios = np.where(size[cell] > _FEWEST_PEERS, to_own / (of_peers + 1e-100), 1)
    for sample in np.flatnonzero(ratios > _odd_ratio(ratios)):
        distances = ((centres - profiles[sample]) ** 2).sum(axis=1)
        distances[(size < _FEWEST_PEERS) | (np.arange(len(size)) == cell[sample])] = np.inf
        if distances.min() < to_own[sample] / _ODD:
            resembled[sample] = distances.argmin()
    return resembled
