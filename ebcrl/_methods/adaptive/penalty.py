"""Penalised solves of an additive model's Gram matrices."""

import numpy as np
from scipy import linalg

from ebcrl_kernels.blanket import COORDINATE, Terms

from ..._types import Array

_STRENGTHS = 1e4 / 5.0 ** np.arange(7)  # from all but straight to all but free
_LEVEL_COST = 0.05  # of a coefficient's size, beside its roughness: overlapping terms need one
_MARGIN = 1.0  # rows' worth of loss that each weaker penalty must gain, or noise would win
_PATIENCE = 3.0  # rows' worth of loss, past the best, at which weaker penalties are given up


def penalty_matrix(terms: Terms, label: int, roughness: Array, level: float | None = None) -> Array:
    """Return the block-diagonal penalty, with the roughness of the axis that each block of
    coefficients lies on.
    """
    axes = []
    for source, _, gate, _ in terms.terms.tolist():
        kind, node = terms.columns[source].tolist()
        for gate_label in (0, 1) if gate >= 0 else (0,):
            term_label = label if node == terms.node else gate_label
            axes.append(2 * node + term_label if kind == COORDINATE else -1)
    size, blocks = roughness.shape[1], np.arange(len(axes))
    matrix = np.zeros((len(axes), size, len(axes), size))
    matrix[blocks, :, blocks, :] = roughness[axes] + (level or _LEVEL_COST) * np.eye(size)
    return matrix.reshape(len(axes) * size, -1)


def _among(matrices: Array, chosen: Array) -> Array:
    return matrices.take(chosen, axis=-2).take(chosen, axis=-1)


class Quadratic:
    """The loss `theta' G theta + 2 b' theta` of each fold, on the coefficients that rows touch."""

    def __init__(self, sums: Array, penalty: Array) -> None:
        self._size = sums.shape[-1]
        touched = np.einsum("fkk->k", sums[:, :-1]) > 0
        active = np.flatnonzero(touched)
        self._active = active
        self._grams = _among(sums, active)  # only their upper triangles are read
        self._rights = sums[:, -1, active]
        self._gram, self._right = self._grams.sum(axis=0), self._rights.sum(axis=0)
        self._penalty = _among(penalty, active)

    def _minimum(self, gram: Array, right: Array, strength: float) -> Array:
        system = gram + strength * self._penalty
        _, solution, failed = linalg.lapack.dposv(system.T, -right, lower=1, overwrite_a=1)
        if failed and strength < 1e12:
            return self._minimum(gram, right, 100 * strength)
        return solution

    def solve(self, strength: float) -> Array:
        coefficients = np.zeros(self._size)
        if len(self._active) and np.isfinite(strength):
            coefficients[self._active] = self._minimum(self._gram, self._right, strength)
        return coefficients

    def _held_out_loss(self, strength: float) -> float:
        loss, share = 0.0, 1 - 1 / len(self._grams)
        for gram, right in zip(self._grams, self._rights, strict=True):
            theta = self._minimum(self._gram - gram, self._right - right, share * strength)
            loss += theta @ linalg.blas.dsymv(1.0, gram.T, theta, 2.0, right, lower=1)
        return loss

    def best_strength(self, row_loss: float) -> float:
        """Return the penalty with the lowest held-out loss. An infinite one gives no splines."""
        best, lowest = np.inf, 0.0
        if len(self._active) == 0:
            return best
        for step, strength in enumerate(_STRENGTHS):
            loss = self._held_out_loss(strength) + _MARGIN * row_loss * step
            if loss < lowest:
                best, lowest = strength, loss
            elif loss > lowest + _PATIENCE * row_loss:
                break
        return best
