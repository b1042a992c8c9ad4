"""The `A` and `weights` arguments."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._types import Array
from .checks import binary_matrix, finite_array
from .measurements import Measurements


@dataclass(frozen=True)
class Design:
    """Which nodes were intervened on in each row.

    The model gives rows with equal labels one distribution, so the fit treats them as one
    domain. The user's own, finer domains matter only to `weights`.
    """

    labels: Array  # (domains, d) of uint8: the distinct label rows, sorted
    domain: Array  # (n,) of int32: each row's index in `labels`
    given_domain: Array  # (n,): each row's domain as the user counts them
    n_given: int

    @property
    def counts(self) -> Array:
        return np.bincount(self.domain, minlength=len(self.labels))


def distinct_rows(matrix: Array) -> tuple[Array, Array]:
    """The first row of each kind in a boolean matrix, in order, and the kind of every row."""
    packed = np.ascontiguousarray(np.packbits(matrix, axis=1))
    keys = packed.view(f"S{packed.shape[1]}").ravel()
    # Rows usually come in runs, and then there is little left to sort.
    starts = np.flatnonzero(np.concatenate([[True], keys[1:] != keys[:-1]]))
    _, first, kind = np.unique(keys[starts], return_index=True, return_inverse=True)
    by_appearance = np.argsort(np.argsort(first))
    return starts[np.sort(first)], np.repeat(by_appearance[kind], np.diff(starts, append=len(keys)))


def _design(given_labels: Array, given_domain: Array) -> Design:
    used = np.bincount(given_domain, minlength=len(given_labels)) > 0
    labels, inverse = np.unique(given_labels[used], axis=0, return_inverse=True)
    merged = np.zeros(len(given_labels), np.int32)
    merged[used] = inverse.ravel()
    return Design(labels.astype(np.uint8), merged[given_domain], given_domain, len(given_labels))


def read_design(A: Any, measurements: Measurements, n_nodes: int) -> Design:
    matrix = binary_matrix("A", A)
    if matrix.shape[1] != n_nodes:
        raise ValueError(f"A has {matrix.shape[1]} columns, but dag has {n_nodes} nodes.")
    sizes, n_rows = measurements.sizes, measurements.rows.n_rows
    if sizes is not None and len(matrix) == len(sizes):
        return _design(matrix, np.repeat(np.arange(len(sizes)), sizes))
    if len(matrix) != n_rows:
        has = f"{n_rows} rows" if sizes is None else f"{len(sizes)} domains"
        raise ValueError(f"A has {len(matrix)} rows, but X has {has}.")
    first, kind = distinct_rows(matrix)
    return _design(matrix[first], kind)


def read_weights(weights: Any, design: Design) -> Array:
    """A weight for each row, with mean 1, so that equal weights change nothing."""
    n_rows = len(design.domain)
    if weights is None:
        return np.ones(n_rows)
    values = finite_array("weights", weights)
    if values.shape == (design.n_given,):
        values = values[design.given_domain]
    elif values.shape != (n_rows,):
        raise ValueError(
            f"weights must have one entry for each of the {design.n_given} domains or of the "
            f"{n_rows} rows, but has shape {values.shape}."
        )
    if (values < 0).any() or not values.any():
        raise ValueError("weights must be non-negative, and not all zero.")
    return values / values.mean()
