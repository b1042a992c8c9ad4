"""Statistics of one block of X, dense or sparse, by whichever routine is fastest for it."""

from functools import cached_property
from typing import Any

import numpy as np

from ebcrl_kernels import products
from ebcrl_kernels.domains import add_domain_scatter
from ebcrl_kernels.sparse_products import add_cross_product_sparse, project_sparse

from .._types import Array

_THIN = 12  # above this many latents BLAS wins
_CACHE_LINE = 64  # bytes


def aligned_zeros(n_lines: int, width: int) -> Array:
    """Return float32 zeros that begin on a cache line.

    A vector that straddles two lines takes twice as long to load.
    """
    n_bytes = 4 * n_lines * width
    buffer = np.zeros(n_bytes + _CACHE_LINE, np.uint8)
    start = -buffer.ctypes.data % _CACHE_LINE
    return buffer[start : start + n_bytes].view(np.float32).reshape(n_lines, width)


def padded_width(width: int) -> int:
    return -(-width // 4) * 4


def _padded(matrix: Array) -> Array:
    """Return a C-ordered copy, with columns of zeros up to a multiple of four."""
    out = np.zeros((len(matrix), padded_width(matrix.shape[1])))
    out[:, : matrix.shape[1]] = matrix
    return out


class Directions:
    """A (features, k) matrix, laid out once for all dense blocks and once for all sparse ones."""

    def __init__(self, columns: Array) -> None:
        self.for_dense = np.ascontiguousarray(columns.T)

    @cached_property
    def for_sparse(self) -> Array:
        return _padded(self.for_dense.T)


def _for_kernel(block: Any, width: int) -> bool:
    return isinstance(block, np.ndarray) and width <= _THIN


def dense(block: Any) -> Array:
    return block if isinstance(block, np.ndarray) else block.toarray()


def as_entries(block: Any) -> tuple[Array, Array, Array]:
    """Return the stored values in one line, their columns if it is sparse, and where each row
    starts.
    """
    if isinstance(block, np.ndarray):
        return block.ravel(), np.empty(0, np.int32), np.arange(len(block) + 1) * block.shape[1]
    values = block.data.view()
    values.flags.writeable = False  # as a dense block is, so that both share one compiled kernel
    return values, block.indices.astype(np.int32, copy=False), block.indptr.astype(np.int64)


def project(block: Any, directions: Directions) -> Array:
    lines = directions.for_dense
    if not isinstance(block, np.ndarray):
        y = project_sparse(block.data, block.indices, block.indptr, directions.for_sparse)
        return np.ascontiguousarray(y[:, : len(lines)])
    return products.project(block, lines) if _for_kernel(block, len(lines)) else block @ lines.T


def cross_product(block: Any, latents: Array) -> Array:
    """Return `latents.T @ block`, in either memory order."""
    if not isinstance(block, np.ndarray):
        total = np.zeros((block.shape[1], padded_width(latents.shape[1])))
        add_cross_product_sparse(block.data, block.indices, block.indptr, _padded(latents), total)
        return total.T[: latents.shape[1]]
    if _for_kernel(block, latents.shape[1]):
        return products.cross_product(block, latents)
    return latents.T @ block


def residual_energy(block: Any, latents: Array, loadings: Array) -> float:
    if _for_kernel(block, len(loadings)):
        return products.residual_energy(block, latents, loadings)
    return sum(
        float(((dense(block[rows]) - latents[rows] @ loadings) ** 2).sum())
        for rows in strips(block)
    )


def strips(block: Any) -> list[slice]:
    """Return slices of rows that fit the cache in float64, or a few megabytes if rows are long."""
    step = int(np.clip(1024 * block.shape[1], 2**17, 2**21)) // block.shape[1] + 1
    return [slice(start, start + step) for start in range(0, max(block.shape[0], 1), step)]


def add_gram(block: Any, centre: Array, total: Array) -> None:
    for rows in strips(block):
        centred = dense(block[rows]) - centre
        total += centred.T @ centred


def squares(block: Any, centre: Array) -> Array:
    if isinstance(block, np.ndarray):
        centred = block - centre
        return np.einsum("if,if->f", centred, centred)
    stored = np.bincount(block.indices, minlength=len(centre))
    deviations = (block.data - centre[block.indices]) ** 2
    return (
        np.bincount(block.indices, deviations, len(centre)) + (block.shape[0] - stored) * centre**2
    )


def add_gram_product(block: Any, offset: Array, directions: Directions, total: Array) -> None:
    """Add `[block, 1]' y` for the centred projection y. `total` has a padded width.

    The last line lets the caller centre the block's side once, and not in every block.
    """
    y = project(block, directions) - offset
    total[-1, : y.shape[1]] += y.sum(axis=0)
    if isinstance(block, np.ndarray):
        total[:-1, : y.shape[1]] += cross_product(block, y).T
    else:
        add_cross_product_sparse(block.data, block.indices, block.indptr, _padded(y), total)


def residual_squares(block: Any, centre: Array, mixing: Array, projector: Array) -> Array:
    total = np.zeros(len(centre))
    for rows in strips(block):
        centred = dense(block[rows]) - centre
        total += ((centred - centred @ projector @ mixing.T) ** 2).sum(axis=0)
    return total


def domain_scatter(y: Array, domain: Array, centres: Array) -> Array:
    """Return the sums (domains, d, d) of outer products of y about each domain's centre."""
    scatter = np.zeros((*centres.shape, centres.shape[1]))
    add_domain_scatter(y, domain, centres, scatter)
    return scatter


def projected_scatter(block: Any, domain: Array, directions: Directions, centres: Array) -> Array:
    return domain_scatter(project(block, directions), domain, centres)
