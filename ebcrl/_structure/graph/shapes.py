"""The shapes that a parent's effect can have, and the prior over them.

Where an effect levels off, targeting the parent looks much like cutting the child. What tells the
two apart is that one simple shape explains the true direction, and the other needs a contrived one.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from ..._types import Array

# In standard deviations of the parent: where a shape has doubled its slope, or levels off.
_STEEPENING = 3.0
_SATURATING = np.array([4.0, 2.4, 1.3])
_BOWLS = np.array([4.0, 1.5])  # which have no linear part
_N_MONOTONE = 2 + len(_SATURATING)
N_SHAPES = _N_MONOTONE + len(_BOWLS)

_SIZES = (0.2, 0.7)  # of a slope, in the child's deviations for one of the parent's
_ADMIXTURE = 0.07  # of the other shapes, beside the main one
_FREE_SHARE = 0.1  # of nodes whose mechanism is any sum of the shapes
_SOFT_SHARE = 0.1  # of nodes that keep their parents when they are targeted


def shapes(moves: Array) -> tuple[Array, Array]:
    """Return the values and slopes of the shapes on a new last axis: straight, steepening,
    saturating, and bowls.
    """
    t = moves[..., None]
    level = np.tanh(t / _SATURATING)
    bell = np.exp(-((t / _BOWLS) ** 2) / 2)
    values = [t, t + t**3 / (3 * _STEEPENING**2), _SATURATING * level, _BOWLS * (1 - bell)]
    slopes = [np.ones_like(t), 1 + (t / _STEEPENING) ** 2, 1 - level**2, t / _BOWLS * bell]
    return np.concatenate(values, axis=-1), np.concatenate(slopes, axis=-1)


@dataclass(frozen=True)
class Prior:
    """A mixture of Gaussians over the coefficients of the shapes."""

    variances: Array  # (shapes, components)
    is_cut: Array  # (components,) of 0 and 1
    is_free: Array  # (components,) of bool
    log_weights: Array

    @property
    def cut_share(self) -> float:
        return float(np.exp(self.log_weights) @ self.is_cut)


def _prior() -> Prior:
    profiles = np.maximum(np.eye(_N_MONOTONE + 1, N_SHAPES), _ADMIXTURE)
    profiles[-1] = 1
    shares = np.append(np.full(_N_MONOTONE, (1 - _FREE_SHARE) / _N_MONOTONE), _FREE_SHARE)
    is_cut, size, profile = np.array(list(product((0, 1), (0, 1), range(len(profiles))))).T
    weights = np.where(is_cut, 1 - _SOFT_SHARE, _SOFT_SHARE) * shares[profile] / len(_SIZES)
    deviations = np.array(_SIZES)[size, None] * profiles[profile]
    variances = np.ascontiguousarray(deviations.T**2)
    return Prior(variances, is_cut.copy(), profile == _N_MONOTONE, np.log(weights))


PRIOR = _prior()
