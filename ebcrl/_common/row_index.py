"""A pandas index as plain arrays, so that it can be stored and made again."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._types import Array


def _plain(level: Any) -> Array:
    if getattr(level, "tz", None) is not None:
        level = level.tz_convert(None)
    values = np.asarray(level)
    if values.dtype.kind == "O":
        values = np.asarray(level.astype(object).infer_objects())
    return np.array(list(map(str, values))) if values.dtype.kind == "O" else values.copy()


def _restored(pandas: Any, values: Array, dtype: str) -> Any:
    level = pandas.Index(values)
    with suppress(TypeError, ValueError):  # a type that its text does not give back stays text
        if values.dtype.kind == "M" and "," in dtype:
            level = level.tz_localize("UTC")
        return level.astype(dtype)
    return level


@dataclass(frozen=True)
class RowIndex:
    levels: list[Array]
    names: list[str | None]
    dtypes: list[str]

    @classmethod
    def of(cls, index: Any) -> "RowIndex":
        levels = [index.get_level_values(level) for level in range(index.nlevels)]
        names = [None if name is None else str(name) for name in index.names]
        return cls(list(map(_plain, levels)), names, [str(level.dtype) for level in levels])

    def to_pandas(self, pandas: Any) -> Any:
        levels = [_restored(pandas, *level) for level in zip(self.levels, self.dtypes, strict=True)]
        if len(levels) == 1:
            return levels[0].rename(self.names[0])
        return pandas.MultiIndex.from_arrays(levels, names=self.names)
