"""Linear algebra that several stages share."""

import numpy as np
from scipy import linalg

from .._types import Array

_DIRECT = 2000  # rows or columns, up to which every singular vector is found
_GRADED = 1e4  # a ratio of singular values past which a plain SVD loses the small ones


def nearest_orthonormal(matrix: Array) -> Array:
    """Return U V' from the SVD, which solves the orthogonal Procrustes problem."""
    left, singular, right = np.linalg.svd(matrix, full_matrices=False)
    if singular[0] < _GRADED * singular[-1]:
        return left @ right
    # Heavy-tailed latents give columns of very unequal norm. Pivoted QR first keeps the
    # small ones accurate.
    basis, triangle, order = linalg.qr(matrix, mode="economic", pivoting=True, check_finite=False)
    left, _, right = np.linalg.svd(triangle)
    out = np.empty_like(basis)
    out[:, order] = basis @ (left @ right)
    return out


def match_columns(similarity: Array) -> tuple[Array, Array]:
    """Return the order and signs of the candidates that best match the references.

    `similarity[r, c]` compares reference r with candidate c.
    """
    references, order = np.arange(len(similarity)), np.abs(similarity).argmax(axis=1)
    if len(set(order.tolist())) < len(order):  # two references want the same candidate
        from scipy.optimize import linear_sum_assignment  # slow to import

        references, order = linear_sum_assignment(np.abs(similarity), maximize=True)
    return order, np.where(similarity[references, order] < 0, -1.0, 1.0)


def principal_axes(rows: Array) -> tuple[Array, Array]:
    """Return the squared singular values above rounding, falling, and their axes (features, k)."""
    is_wide = len(rows) < rows.shape[1]
    energies, vectors = np.linalg.eigh(rows @ rows.T if is_wide else rows.T @ rows)
    kept = np.flatnonzero(energies > 1e-10 * energies[-1])[::-1]
    energies, vectors = energies[kept], vectors[:, kept]
    return energies, rows.T @ (vectors / np.sqrt(energies)) if is_wide else vectors


def leading_singular_vectors(matrix: Array, count: int) -> tuple[Array, Array, Array]:
    """Return at most `count` left vectors, falling singular values, and right vectors as
    columns.
    """
    if min(matrix.shape) > _DIRECT:
        from scipy.sparse.linalg import svds

        left, values, right = svds(matrix, count, tol=1e-4, v0=np.ones(min(matrix.shape)))
        return left[:, ::-1], values[::-1], right[::-1].T
    if len(matrix) > matrix.shape[1]:
        right, values, left = leading_singular_vectors(matrix.T, count)
        return left, values, right
    from scipy.linalg import eigh

    wanted = (len(matrix) - min(count, len(matrix)), len(matrix) - 1)
    energies, left = eigh(matrix @ matrix.T, subset_by_index=wanted, check_finite=False)
    kept = np.flatnonzero(energies > 1e-10 * energies[-1])[::-1]
    values, left = np.sqrt(energies[kept]), left[:, kept]
    return left, values, matrix.T @ left / values


def geometric_map(source: Array, target: Array) -> Array:
    """Return the M with `M source M' = target` that only stretches, where the source is white."""
    root = np.linalg.cholesky(source)
    whiten = np.linalg.inv(root)
    ratios, axes = np.linalg.eigh(whiten @ target @ whiten.T)
    return root @ (axes * np.sqrt(ratios) @ axes.T) @ whiten
