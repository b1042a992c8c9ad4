"""Consecutive rows of X on the device, and the ways to read their entries."""

from typing import Any, NamedTuple

from numba import cuda

from ..jit import Array


class Slab(NamedTuple):
    """Rows in CSR form with sorted columns. Dense rows store every entry, and no columns."""

    values: Array
    columns: Array
    starts: Array  # (rows + 1,)
    is_dense: bool
    first: int  # the place of its first row in X


@cuda.jit(device=True)
def column_of(slab: Slab, row: int, entry: int) -> Any:
    """Return the feature of a stored entry of this row."""
    return entry - slab.starts[row] if slab.is_dense else slab.columns[entry]


@cuda.jit(device=True)
def value_at(slab: Slab, row: int, feature: int) -> Any:
    """Return a row's value of any feature, by bisection if the slab is sparse."""
    low, end = slab.starts[row], slab.starts[row + 1]
    if slab.is_dense:
        return slab.values[low + feature]
    high = end
    while low < high:
        middle = (low + high) // 2
        if slab.columns[middle] < feature:
            low = middle + 1
        else:
            high = middle
    return slab.values[low] if low < end and slab.columns[low] == feature else 0.0
