"""The principal axes of X."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import linalg

from .._types import Array
from .pool import Pool
from .rows import Rows

# Forming X'X squares the data's range. Past this ratio of total to residual variance, too few
# digits of the residual are left, and the rows are factored by QR instead.
RESOLVABLE = 1e7


@dataclass(frozen=True)
class Axes:
    variances: Array  # (k,), falling
    directions: Array  # (features, k), orthonormal
    residual: Array  # (features,): the variance that they leave in each feature


def _gram(block: Array, centre: Array) -> Array:
    centred = block - centre
    return centred.T @ centred


def _triangle(block: Array, centre: Array) -> Array:
    return np.asarray(np.linalg.qr(block - centre, mode="r"))


def _signed(directions: Array) -> Array:
    largest = np.abs(directions).argmax(axis=0)
    return directions * np.sign(directions[largest, np.arange(directions.shape[1])])


class Scatter:
    """The second moment of the rows about `centre`."""

    def __init__(self, rows: Rows, pool: Pool, centre: Array) -> None:
        self._rows, self._pool, self._centre = rows, pool, centre
        self.matrix = rows.add_up(pool, partial(_gram, centre=centre)) / rows.n_rows
        self.diagonal = np.diag(self.matrix)

    def leading(self, count: int) -> Axes:
        size = len(self.diagonal)
        variances, directions = linalg.eigh(self.matrix, subset_by_index=(size - count, size - 1))
        variances, directions = variances[::-1], directions[:, ::-1]
        residual = self.diagonal - directions**2 @ variances
        if count < size and residual.sum() * RESOLVABLE < self.diagonal.sum():
            _, singular, rotation = linalg.svd(self._root(), full_matrices=False)
            variances, directions = singular[:count] ** 2, rotation[:count].T
            residual = singular[count:] ** 2 @ rotation[count:] ** 2
        return Axes(variances, _signed(directions), np.maximum(residual, 0.0))

    def _root(self) -> Array:
        root = np.empty((0, len(self.diagonal)))
        for part in self._rows.map(self._pool, partial(_triangle, centre=self._centre)):
            root = np.asarray(np.linalg.qr(np.vstack([root, part]), mode="r"))
        return root / np.sqrt(self._rows.n_rows)
