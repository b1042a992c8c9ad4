"""The `X` argument."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._compute.rows import LocalRows, Rows, as_block
from .checks import real_array


@dataclass(frozen=True)
class Measurements:
    rows: Rows
    sizes: list[int] | None  # rows in each domain, if X came as a list


def _matrix(name: str, value: Any) -> Any:
    matrix = real_array(name, value)
    if matrix.ndim != 2:
        raise ValueError(f"{name} must be 2-D (rows by features), but has shape {matrix.shape}.")
    return as_block(matrix)


def read_measurements(X: Any) -> Measurements:
    by_domain = isinstance(X, list | tuple) and len(X) > 0 and np.ndim(X[0]) == 2
    parts = (
        [_matrix(f"X[{k}]", part) for k, part in enumerate(X)] if by_domain else [_matrix("X", X)]
    )
    for k, part in enumerate(parts):
        if part.shape[1] != parts[0].shape[1]:
            raise ValueError(
                f"X[{k}] has {part.shape[1]} features, but X[0] has {parts[0].shape[1]}."
            )
    sizes = [part.shape[0] for part in parts]
    if sum(sizes) == 0 or parts[0].shape[1] == 0:
        raise ValueError(f"X is empty: it has {sum(sizes)} rows and {parts[0].shape[1]} features.")
    return Measurements(LocalRows(parts), sizes if by_domain else None)
