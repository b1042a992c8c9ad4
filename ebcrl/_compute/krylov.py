"""Leading eigenvectors of a matrix that is known only by its products."""

from collections.abc import Callable

import numpy as np

from .._types import Array

_EXTRA_DIRECTIONS = 4  # beside those wanted, which speeds up the last of them
_MOST_STEPS, _ROUGH_STEPS = 12, 2  # each can cost a pass over X
_MOST_BLOCKS = 5  # in the basis; then the leading two blocks' worth are kept
_MOST_HINTS = 1024  # more would cost as much as the search that they shorten
_INDEPENDENT = 1e-7  # what a new direction must have outside the basis, beside its length

Product = Callable[[Array], Array]


def _outside(block: Array, frame: Array) -> Array:
    """Return an orthonormal basis of what the columns have outside the orthonormal `frame`."""
    block = block / np.maximum(np.linalg.norm(block, axis=0), 1e-300)
    block -= frame @ (frame.T @ block)
    left, lengths, _ = np.linalg.svd(block, full_matrices=False)
    block = left[:, lengths > _INDEPENDENT]
    return np.asarray(np.linalg.qr(block - frame @ (frame.T @ block))[0])


def _sharpened(values: Array, vectors: Array, residuals: Array) -> tuple[Array, Array]:
    """Return Nystrom's approximation.

    Unlike Ritz's, it explains no more of a feature than there is.
    """
    values = np.maximum(values, 1e-300)
    # Past the matrix's rank a residual is mere rounding, and must not be divided by a value of 0.
    divisors = np.maximum(values, np.linalg.norm(residuals, axis=0))
    factors = (vectors + residuals / divisors) * np.sqrt(values)
    axes, singular, _ = np.linalg.svd(factors, full_matrices=False)
    return singular**2, axes


def refined(matrix: Array, axes: Array) -> tuple[Array, Array] | None:
    """Return leading eigenvalues and vectors, after a step of subspace iteration from `axes`.

    They are those of Nystrom's approximation. None means that they span too many magnitudes for it.
    """
    frame = np.linalg.qr(matrix @ axes)[0]
    images = matrix @ frame
    values, turn = np.linalg.eigh(frame.T @ images)
    if not values[0] > _INDEPENDENT * values[-1]:
        return None
    factors = images @ (turn / np.sqrt(values))
    values, turn = np.linalg.eigh(factors.T @ factors)
    return values[::-1], factors @ (turn / np.sqrt(values))[:, ::-1]


def fills_space(count: int, size: int) -> bool:
    """Return whether the basis for `count` axes could grow to the matrix's size, and so save
    nothing.
    """
    return _MOST_BLOCKS * (count + _EXTRA_DIRECTIONS) >= size


class Krylov:
    """Block Lanczos that keeps its products.

    They serve again when the features are rescaled, or when the matrix changes by a low rank.
    So all the eigenproblems of one fit together take a few passes over X.
    """

    def __init__(self, times: Product, hints: Array) -> None:
        """Start a basis for the matrix that `times` multiplies by.

        The columns of `hints` span directions that are likely to lead.
        """
        self._times = times
        self._hints = hints
        self._basis = np.empty((len(hints), 0))
        self._images = np.empty((len(hints), 0))

    def _start(self, width: int, scale: Array) -> Array:
        rng = np.random.default_rng(self._basis.shape[1])
        block = rng.standard_normal((len(scale), width))
        if self._basis.size == 0:
            hints = self._hints * scale
            hints = hints[:, :: hints.shape[1] // _MOST_HINTS + 1]
            _, turn = np.linalg.eigh(hints.T @ hints)
            strongest = hints @ turn[:, ::-1][:, : width - _EXTRA_DIRECTIONS]
            block[:, : strongest.shape[1]] = strongest + 1e-30 * block[:, : strongest.shape[1]]
        return block

    def leading(
        self, count: int, unit: Array, change: Product, tolerance: float, rough: bool
    ) -> tuple[Array, Array]:
        """Return at least `count` falling eigenvalues of `unit * (matrix + change) * unit`, and
        their vectors.

        A `rough` answer is one of a series, each of which takes the basis a step further.
        """
        width, scale = count + _EXTRA_DIRECTIONS, unit[:, None]
        frame, triangle = np.linalg.qr(self._basis / scale)
        own_images = self._images @ np.linalg.inv(triangle)
        # In these units a basis from others may be all but dependent, and its images wrong.
        pivots = np.abs(np.diag(triangle)) / np.linalg.norm(triangle, axis=0)
        if pivots.min(initial=1.0) < 1e3 * _INDEPENDENT:
            own_images = self._times(frame * scale)
        images = (own_images + change(frame * scale)) * scale
        block = self._start(width, scale) if frame.shape[1] < width else frame[:, :0]
        for _ in range(_ROUGH_STEPS if rough else _MOST_STEPS):
            if block.size:
                block = _outside(block, frame)
                product = self._times(block * scale)
                frame = np.hstack([frame, block])
                own_images = np.hstack([own_images, product])
                images = np.hstack([images, (product + change(block * scale)) * scale])
            values, weights = np.linalg.eigh(frame.T @ images)
            values, weights = values[::-1], np.ascontiguousarray(weights[:, ::-1])
            vectors = frame @ weights[:, :width]
            residuals = images @ weights[:, :width] - vectors * values[:width]
            if frame.shape[1] > _MOST_BLOCKS * width:
                kept = weights[:, : 2 * width]
                frame, images, own_images = frame @ kept, images @ kept, own_images @ kept
            values = values[:width]
            # Errors count beside the noise, and a dominant axis must be the more exact for it.
            allowed = tolerance * np.sqrt(np.abs(values * values[-1])) + 1e-14 * values[0]
            is_open = np.linalg.norm(residuals, axis=0) > allowed
            if not is_open[: count + 1].any() or frame.shape[1] == len(unit):
                break
            block = residuals[:, is_open]
        self._basis, self._images = frame * scale, own_images
        return _sharpened(values, vectors, residuals)
