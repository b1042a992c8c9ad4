"""One matrix of X, in memory, on disk or in Dask, checked but not read."""

from typing import Any

import numpy as np
from scipy import sparse

from ..._common.optional import is_instance
from ..._common.wording import spell
from ..._compute.memory import total_memory
from ..._compute.rows import LocalRows, Rows, as_block
from ..._types import Array
from .. import limits
from ..checks import real_array


class Selection:
    """Some rows and columns of a matrix on disk, read only as they are sliced."""

    def __init__(self, matrix: Any, rows: Array, columns: Array) -> None:
        self._matrix, self._rows, self._columns = matrix, rows, columns
        self.shape = (len(rows), len(columns))
        self.dtype = matrix.dtype
        self.ndim = 2

    def __getitem__(self, rows: slice) -> Any:
        rising, order = np.unique(self._rows[rows], return_inverse=True)  # as HDF5 needs them
        in_one_run = len(rising) > 0 and rising[-1] - rising[0] == len(rising) - 1
        block = self._matrix[rising[0] : rising[-1] + 1] if in_one_run else self._matrix[rising]
        return block[order][:, self._columns]


def is_dask(value: Any) -> bool:
    return is_instance(value, "dask.array", "Array")


def _is_on_disk(value: Any) -> bool:
    stores = (("h5py", "Dataset"), ("zarr", "Array"), ("anndata.abc", "CSRDataset"))
    return isinstance(value, np.memmap | Selection) or any(
        is_instance(value, *store) for store in stores
    )


def by_rows(matrix: Any) -> Any:
    """Return a matrix that can be read by rows. One that is stored by columns is loaded."""
    if not is_instance(matrix, "anndata.abc", "CSCDataset"):
        return matrix
    limits.check_stored("X", matrix.shape, matrix.group["data"].shape[0])
    return matrix.to_memory()


def checked_matrix(name: str, value: Any) -> Any:
    value = by_rows(value)
    if np.ma.isMaskedArray(value):
        value = np.where(np.ma.getmaskarray(value), np.nan, real_array(name, value.data))
    lazy = sparse.issparse(value) or is_dask(value) or _is_on_disk(value)
    matrix: Any = value if lazy else real_array(name, value)
    if matrix.dtype.kind not in "biuf":
        raise ValueError(f"{name} must hold real numbers, but its dtype is {matrix.dtype}.")
    if len(matrix.shape) != 2:
        raise ValueError(f"{name} must be 2-D (rows by features), but has shape {matrix.shape}.")
    if is_dask(matrix) and np.isnan(matrix.shape).any():
        return matrix.copy().compute_chunk_sizes()
    if sparse.issparse(matrix):
        limits.check_shape(matrix.shape[0], matrix.shape[1], 0)  # CSR takes memory for each row
        return matrix.tocsr()
    # Another layout or dtype is converted once if that is affordable, and else block by block.
    return matrix if lazy or 64 * matrix.size > total_memory() else as_block(matrix)


def with_columns(matrix: Any, order: Array) -> Any:
    if _is_on_disk(matrix):
        return Selection(matrix, np.arange(matrix.shape[0]), order)
    return matrix[:, order]


def stacked(matrices: list[Any]) -> Rows:
    n_rows, n_features = sum(matrix.shape[0] for matrix in matrices), matrices[0].shape[1]
    if n_rows == 0 or n_features == 0:
        raise ValueError(f"{spell('X')} is empty: it has {n_rows} rows and {n_features} features.")
    if not any(map(is_dask, matrices)):
        return LocalRows(matrices)
    import dask.array

    from ..._compute.cluster import DaskRows

    return DaskRows.of(matrices[0] if len(matrices) == 1 else dask.array.concatenate(matrices))
