"""The principal axes of X, from its second moment or, for wide data, from products with it."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import linalg

from .._types import Array
from . import blocks
from .krylov import Krylov, fills_space, refined
from .pool import Pool
from .rows import Rows

# Forming X'X squares the data's range. Past this ratio of total to residual variance, too few
# digits of the residual are left, and the rows are factored by QR instead.
RESOLVABLE = 1e7
WIDE = 1500  # features; past this, no features-by-features matrix is factored
_VERY_WIDE = 4096  # and past this none is formed, since passes over X cost less
_NARROW = 200  # up to this, an exact answer costs no more than a rough one
_EXTRA_AXES = 8  # beside those wanted, which speeds up the last of them
_TOLERANCE, _ROUGH_TOLERANCE = 0.1, 0.25  # of the axes' own sampling error
_EXACT = 1e-5  # of a variance: a fit that leaves less has explained the noise too
_NOTABLE_FACTOR = 0.25  # of the noise, above its edge; a weaker factor hardly disturbs a latent
_ROUNDING = 1e-12  # of a variance, in what a subtraction leaves of it


@dataclass(frozen=True)
class Axes:
    variances: Array  # (k,), falling
    directions: Array  # (features, k), orthonormal
    residual: Array  # (features,): the variance that they leave in each feature
    following: float  # the variance of the next axis


def _triangle(block: Any, centre: Array) -> Array:
    return np.asarray(np.linalg.qr(blocks.dense(block) - centre, mode="r"))


def _signed(directions: Array) -> Array:
    largest = np.abs(directions).argmax(axis=0)
    return directions * np.sign(directions[largest, np.arange(directions.shape[1])])


def _axes_of_few_rows(rows: Array, count: int) -> tuple[Array, Array]:
    """Return the axes from the rows' products with each other.

    Past their rank any orthonormal axes will do.
    """
    values, weights = np.linalg.eigh(rows @ rows.T)
    values, weights = values[::-1][:count], weights[:, ::-1][:, :count]
    axes, _ = linalg.qr((weights.T @ rows).T, mode="economic", check_finite=False)
    return np.maximum(values, 0), axes


class Scatter:
    """The second moment of the rows about `centre`. It reads X only when first asked.

    The rows of `hints` span directions likely to lead, and speed up wide data.
    """

    def __init__(self, rows: Rows, pool: Pool, centre: Array, hints: Array) -> None:
        self._rows, self._pool, self.centre = rows, pool, centre
        self.n_rows, self.n_features = rows.n_rows, rows.n_features
        self.is_formed = rows.n_features <= WIDE
        # With few rows, the products with X cost less than those with its second moment.
        self._is_stored = rows.n_features <= max(WIDE, min(_VERY_WIDE, rows.n_rows // 4))
        self._hints = hints
        self._loadings = np.empty((rows.n_features, 0))  # the last axes, in the units of X
        self._last: tuple[Any, ...] = (None, None, None)

    def _mean(self, statistic: Any, **arguments: Any) -> Array:
        task = partial(statistic, centre=self.centre, **arguments)
        return self._rows.add_up(self._pool, task) / self._rows.n_rows

    def _accumulated(self, add: Any, shape: tuple[int, int], **arguments: Any) -> Array:
        task = partial(add, **arguments)
        return self._rows.accumulate(self._pool, partial(np.zeros, shape), task) / self._rows.n_rows

    @cached_property
    def matrix(self) -> Array:
        shape = (self.n_features, self.n_features)
        return self._accumulated(blocks.add_gram, shape, centre=self.centre)

    @cached_property
    def diagonal(self) -> Array:
        return np.diag(self.matrix) if self._is_stored else self._mean(blocks.squares)

    @cached_property
    def _root(self) -> Array:
        """Return a matrix whose Gram matrix is `matrix`.

        It is triangular, unless the rows are fewer.
        """
        if self.n_rows < self.n_features:
            rows = np.empty((self.n_rows, self.n_features))
            self._rows.fill(rows, self._pool, blocks.dense)
            return (rows - self.centre) / np.sqrt(self.n_rows)
        root = np.empty((0, self._rows.n_features))
        for part in self._rows.map(self._pool, partial(_triangle, centre=self.centre)):
            root = np.asarray(np.linalg.qr(np.vstack([root, part]), mode="r"))
        return root / np.sqrt(self._rows.n_rows)

    def _times(self, columns: Array) -> Array:
        if self._is_stored:
            return self.matrix @ columns
        width, device, offset = columns.shape[1], self._pool.device, self.centre @ columns
        if device and device.takes(self._rows.terms()[0][0]):
            product = device.gram_product(self._rows, columns, offset) / self.n_rows
        else:
            shape = (self.n_features + 1, blocks.padded_width(width))
            projection = {"directions": blocks.Directions(columns), "offset": offset}
            product = self._accumulated(blocks.add_gram_product, shape, **projection)
        return product[:-1, :width] - np.outer(self.centre, product[-1, :width])

    def _change(self, columns: Array) -> Array:
        """Return the product of the columns with what this matrix has beyond that of `_krylov`."""
        return np.zeros_like(columns)

    @cached_property
    def _krylov(self) -> Krylov:
        return Krylov(self._times, self._hints.T)

    def leading(self, count: int, noise: Any = None, rough: bool = False) -> Axes:
        """Return the axes of X, with each feature divided by the root of its `noise` if that is
        given.

        On wide data they are found to within a small share of their sampling error, which is
        larger if they may be `rough`.
        """
        if rough and (self.n_features > _NARROW or not self.is_formed):
            return self._leading(count, noise, rough=True)
        if self._last[0] != count or self._last[1] is not noise:
            self._last = (count, noise, self._leading(count, noise, rough=False))
        return self._last[2]

    def _of_matrix(self, count: int, unit: Array, rough: bool) -> tuple[Array, Array]:
        """Return leading eigenvalues and vectors of the rescaled `matrix`.

        A `rough` answer is one of a series, and takes the last one's axes a step further.
        """
        scaled, size = self.matrix * unit * unit[:, None], self.n_features
        width, found = min(count + _EXTRA_AXES, size), None
        if rough and self._loadings.shape[1] >= width:
            found = refined(scaled, self._loadings[:, :width] * unit[:, None])
        if found is None:
            values, vectors = linalg.eigh(scaled, subset_by_index=(size - width, size - 1))
            found = values[::-1], vectors[:, ::-1]
        self._loadings = found[1] / unit[:, None]
        return found

    def _leading(self, count: int, noise: Array | None, rough: bool) -> Axes:
        size = self._rows.n_features
        unit = np.ones(size) if noise is None else 1 / np.sqrt(noise)
        diagonal, wanted = self.diagonal * unit**2, min(count + 1, size)
        if wanted <= self.n_rows < size and fills_space(count, self.n_rows):
            values, vectors = _axes_of_few_rows(self._root * unit, wanted)
        elif self.is_formed and (not rough or fills_space(count, size)):
            values, vectors = self._of_matrix(wanted, unit, rough)
        else:
            sampling_error = min(np.sqrt(size / self.n_rows), 1.0)
            tolerance = (_ROUGH_TOLERANCE if rough else _TOLERANCE) * sampling_error
            values, vectors = self._krylov.leading(count, unit, self._change, tolerance, rough)
        residual = diagonal - vectors[:, :count] ** 2 @ values[:count]
        if count < size and residual.sum() * RESOLVABLE < diagonal.sum():
            if self.is_formed:
                _, singular, rotation = linalg.svd(self._root * unit, full_matrices=False)
                values, vectors = singular**2, rotation.T
                residual = vectors[:, count:] ** 2 @ values[count:]
            else:
                frame = vectors[:, :count]
                residual = self._streamed_residual(frame / unit[:, None], frame * unit[:, None])
                residual *= unit**2
        following = float(values[count]) if count < len(values) else 0.0
        return Axes(values[:count], _signed(vectors[:, :count]), np.maximum(residual, 0), following)

    def has_more_factors(self, axes: Axes) -> bool:
        """Return whether X has more factors than these, beside the noise that they leave.

        So a wrong `known_noise` invents none.
        """
        n_spare = self.n_features - len(axes.variances)
        level = axes.residual.sum() / max(n_spare, 1)
        edge = (1 + np.sqrt(self.n_features / self.n_rows)) ** 2
        return n_spare > 0 and axes.following > level * (edge + _NOTABLE_FACTOR * (edge + 1))

    def _streamed_residual(self, mixing: Array, projector: Array) -> Array:
        return self._mean(blocks.residual_squares, mixing=mixing, projector=projector)

    def residual(self, mixing: Array, projector: Array) -> Array:
        """Return the variance of each feature of `x - mixing @ projector' x`."""
        product = self._times(projector)
        explained = 2 * product - mixing @ (projector.T @ product)
        residual = self.diagonal - (mixing * explained).sum(axis=1)
        if residual.sum() * RESOLVABLE > self.diagonal.sum():
            return np.maximum(residual, 0)
        if self.is_formed:
            return ((self._root - self._root @ projector @ mixing.T) ** 2).sum(axis=0)
        return self._streamed_residual(mixing, projector)

    def redundant(self, count: int) -> Array:
        """Return the features that earlier ones give all but exactly, beside what `count` axes
        leave.
        """
        if not self.is_formed or self._rows.n_rows < 2 * self._rows.n_features:
            return np.empty(0, int)
        jitter = 1e-12 * self.diagonal
        factor, failed = linalg.lapack.dpotrf(self.matrix + np.diag(jitter))
        left = np.diag(factor) ** 2
        if failed or (left >= _EXACT * self.diagonal).all():
            return np.empty(0, int)
        return np.flatnonzero(left < _EXACT * self.leading(count).residual)

    def unique_variances(self) -> Array | None:
        """Return what the other features leave of each one, if that can be computed."""
        n_rows, size = self._rows.n_rows, self._rows.n_features
        if not self.is_formed or n_rows < 2 * size:
            return None
        factor, failed = linalg.lapack.dpotrf(self.matrix)
        if failed or np.min(np.diag(factor) ** 2 / self.diagonal) * RESOLVABLE < 1:
            factor = self._root
        if np.min(np.diag(factor) ** 2 / self.diagonal) < 1e-28:
            return None
        inverse = linalg.solve_triangular(factor, np.eye(size))
        return n_rows / (n_rows - size) / (inverse**2).sum(axis=1)


class ResidualScatter(Scatter):
    """The scatter of `rows`, which are those of `whole` less a fit of low rank.

    It equals the scatter of `whole` plus `left' right`, which is symmetric. So it needs no further
    covariance pass, and sparse rows stay sparse. `rows` are read only if they are few, or where
    digits run out.
    """

    def __init__(
        self, whole: Scatter, rows: Rows, centre: Array, left: Array, right: Array
    ) -> None:
        super().__init__(rows, whole._pool, centre, whole._hints)
        self._whole, self._left, self._right = whole, left, right

    @cached_property
    def matrix(self) -> Array:
        matrix = self._whole.matrix + self._left.T @ self._right
        np.fill_diagonal(matrix, self.diagonal)
        return matrix

    @cached_property
    def diagonal(self) -> Array:
        whole = self._whole.diagonal
        change = np.einsum("kf,kf->f", self._left, self._right)
        return np.maximum(whole + change, _ROUNDING * whole)

    def _change(self, columns: Array) -> Array:
        return self._left.T @ (self._right @ columns)

    def _times(self, columns: Array) -> Array:
        return self._whole._times(columns) + self._change(columns)

    @cached_property
    def _krylov(self) -> Krylov:
        return self._whole._krylov
