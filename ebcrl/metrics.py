"""How well an estimate recovers a known truth. No metric aligns columns: call `align` first."""

import numpy as np
from numpy.typing import ArrayLike

from ._common.linear import match_columns
from ._inputs.checks import finite_array
from ._inputs.labels.design import distinct_rows
from ._types import Array

__all__ = ["align", "frobenius_error", "mean_correlation", "rel_mse", "rel_mse_by_domain"]


def _pair(estimate: ArrayLike, truth: ArrayLike) -> tuple[Array, Array]:
    estimate, truth = finite_array("estimate", estimate), finite_array("truth", truth)
    if estimate.ndim != 2 or estimate.shape != truth.shape:
        raise ValueError(
            f"estimate and truth must be 2-D and alike; got {estimate.shape} and {truth.shape}."
        )
    return estimate, truth


def _row_errors(estimate: ArrayLike, truth: ArrayLike) -> Array:
    estimate, truth = _pair(estimate, truth)
    norms = (truth**2).sum(axis=1)
    if not norms.all():
        raise ValueError(f"truth is zero in row {norms.argmin()}, so it has no relative error.")
    return ((estimate - truth) ** 2).sum(axis=1) / norms


def rel_mse(estimate: ArrayLike, truth: ArrayLike) -> float:
    """Return the paper's RelMSE: the mean over rows of `|estimate - truth|^2 / |truth|^2`.

    Examples
    --------
    >>> ebcrl.metrics.rel_mse([[1, 0]], [[2, 0]])
    0.25
    """
    return float(_row_errors(estimate, truth).mean())


def rel_mse_by_domain(estimate: ArrayLike, truth: ArrayLike, domain: ArrayLike) -> Array:
    """Return `rel_mse` in each domain, in order of first appearance.

    `domain` has a name or number for each row, or is the (n, d) matrix of labels.

    Examples
    --------
    >>> ebcrl.metrics.rel_mse_by_domain([[1], [2]], [[2], [2]], ["a", "b"]).tolist()
    [0.25, 0.0]
    """
    errors, domain = _row_errors(estimate, truth), np.asarray(domain)
    if domain.shape[:1] != errors.shape:
        raise ValueError(f"domain must have {len(errors)} rows, but has shape {domain.shape}.")
    if domain.ndim == 2:
        domain = distinct_rows(domain != 0)[1]
    _, first, kind = np.unique(domain, return_index=True, return_inverse=True)
    return (np.bincount(kind, errors) / np.bincount(kind))[np.argsort(first)]


def frobenius_error(estimate: ArrayLike, truth: ArrayLike) -> float:
    """Return the squared Frobenius norm of the difference of two mixing matrices.

    Examples
    --------
    >>> ebcrl.metrics.frobenius_error([[1, 0]], [[1, 2]])
    4.0
    """
    estimate, truth = _pair(estimate, truth)
    return float(((estimate - truth) ** 2).sum())


def _unit_columns(matrix: Array) -> Array:
    norms = np.linalg.norm(matrix, axis=0)
    return matrix / np.where(norms > 0, norms, 1.0)


def mean_correlation(estimate: ArrayLike, truth: ArrayLike) -> float:
    """Return the mean absolute correlation of each column with the same column of the truth.

    Examples
    --------
    >>> round(ebcrl.metrics.mean_correlation([[1], [2], [3]], [[6], [4], [2]]), 6)
    1.0
    """
    estimate, truth = (_unit_columns(m - m.mean(axis=0)) for m in _pair(estimate, truth))
    return float(np.abs((estimate * truth).sum(axis=0)).mean())


def align(estimate: ArrayLike, truth: ArrayLike, *, permute: bool = True) -> tuple[Array, Array]:
    """Return the signed permutation that best matches the columns of `estimate` to `truth`.

    It is `(order, signs)`, to be applied as `estimate[:, order] * signs`. Found on the mixing,
    it applies to the latents too. With `permute=False` only signs change.

    Examples
    --------
    >>> order, signs = ebcrl.metrics.align([[0, -1], [1, 0]], [[1, 0], [0, 1]])
    >>> order.tolist(), signs.tolist()
    ([1, 0], [-1.0, 1.0])
    """
    estimate, truth = map(_unit_columns, _pair(estimate, truth))
    cosines = truth.T @ estimate
    if permute:
        return match_columns(cosines)
    return np.arange(len(cosines)), np.where(np.diag(cosines) < 0, -1.0, 1.0)
