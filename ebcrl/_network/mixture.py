"""The prior of a parent's effects: mostly 0, and else normal on one of a few scales.

Each parent has its own weights, which lean on those of all parents, since a hub moves many genes.
The scores are binned, so the cost hardly grows with the number of pairs.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from .._types import Array

# Of the effects, in squared errors. A smaller effect cannot be told from none.
_VARIANCES = np.array([0.0, 8, 32, 128, 1024, 16384])
_STEP, _LARGEST = 0.04, 12.0  # of the scores' bins; beyond, no score can be noise
_LEANING = 100.0  # pairs by which a parent's weights lean on the shared ones
_NULL_PAIRS, _EDGES_OF_A_SCALE = 5.0, 0.05  # by which those lean on no effect
_ITERATIONS, _OF_PARENTS = 30, 6  # of EM; a parent's weights start from the shared ones

_SIZES = np.arange(0, _LARGEST + _STEP, _STEP)
_DENSITIES = np.exp(-(_SIZES[:, None] ** 2) / (1 + _VARIANCES) / 2) / np.sqrt(1 + _VARIANCES)
_KEPT = _VARIANCES / (1 + _VARIANCES)
_WRONG_SIGN = ndtr(-_SIZES[:, None] * np.sqrt(_KEPT)) + (_VARIANCES == 0) / 2


@dataclass(frozen=True)
class EdgePosterior:
    """Each array is (parents, children)."""

    nulls: Array  # the probability of no effect
    kept: Array  # the posterior mean, as a share of the estimate
    false_signs: Array


def _expected_counts(counts: Array, leaning: Array, n_iterations: int) -> Array:
    """Return how many of each row's scores have each scale, by EM from its counts of the bins."""
    expected = np.zeros((len(counts), len(_VARIANCES)))
    for _ in range(n_iterations):
        weights = expected + leaning
        expected = weights * (counts / (weights @ _DENSITIES.T) @ _DENSITIES)
    return expected


def _responsibilities(weights: Array, densities: Array) -> Array:
    joint = weights * densities
    return joint / joint.sum(axis=-1, keepdims=True)


def posterior(scores: Array, is_pair: Array) -> EdgePosterior:
    """Return the posterior of each score. Only those where `is_pair` holds inform the prior."""
    bins = (np.minimum(np.abs(scores), _LARGEST) / _STEP + 0.5).astype(np.int32)
    bins += np.arange(len(scores), dtype=np.int32)[:, None] * len(_SIZES)
    counts = np.bincount(bins[is_pair], minlength=len(scores) * len(_SIZES)).reshape(
        len(scores), -1
    )
    toward_null = np.where(_VARIANCES == 0, _NULL_PAIRS, _EDGES_OF_A_SCALE)
    of_all = _expected_counts(counts.sum(axis=0, keepdims=True), toward_null, _ITERATIONS)[0]
    per_pair = _LEANING / (of_all + toward_null).sum()
    of_parents = _expected_counts(counts, per_pair * (of_all + toward_null), _OF_PARENTS)

    # A score is taken out of its own prior, or one chance extreme would vouch for itself.
    parent, size = np.nonzero(counts)
    densities = _DENSITIES[size]
    others = np.maximum(of_all - _responsibilities(of_all + toward_null, _DENSITIES), 0)
    memberships = _responsibilities(
        of_parents[parent] + per_pair * (of_all + toward_null), densities
    )
    weights = (
        np.maximum(of_parents[parent] - memberships, 0) + per_pair * (others + toward_null)[size]
    )
    shares = _responsibilities(weights, densities)
    tables = np.zeros((3, *counts.shape), np.float32)
    tables[[0, 2]] = 1  # for what is no pair
    wrong_sign = np.vecdot(shares, _WRONG_SIGN[size])
    tables[:, parent, size] = shares[:, 0], shares @ _KEPT, wrong_sign
    return EdgePosterior(*(table.ravel()[bins] for table in tables))
