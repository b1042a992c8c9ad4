"""AnnData and MuData in an HDF5 file or a zarr store, of which only what is asked for is read."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

from ..._common.optional import require


def _read(element: Any) -> Any:
    return require("anndata.io", "anndata", "Reading AnnData").read_elem(element)


def _unread(element: Any) -> Any:
    """Return a matrix that stays on disk."""
    if hasattr(element, "dtype"):
        return element
    return require("anndata.io", "anndata", "Reading AnnData").sparse_dataset(element)


class _Layers(Mapping[str, Any]):
    def __init__(self, group: Any) -> None:
        self._group = group

    def __getitem__(self, name: str) -> Any:
        return _unread(self._group[name])

    def __iter__(self) -> Iterator[str]:
        return iter(self._group)

    def __len__(self) -> int:
        return len(self._group)


class Stored:
    """An opened store, with those attributes of AnnData and MuData that the readers use."""

    isbacked = False  # and so it is no view of a backed file either

    def __init__(self, group: Any) -> None:
        self._group = group

    @cached_property
    def obs(self) -> Any:
        return _read(self._group["obs"])

    @cached_property
    def var(self) -> Any:
        return _read(self._group["var"])

    @property
    def X(self) -> Any:
        return _unread(self._group["X"]) if "X" in self._group else None

    @property
    def layers(self) -> Mapping[str, Any]:
        return _Layers(self._group.get("layers", {}))

    @property
    def raw(self) -> "Stored | None":
        raw = self._group.get("raw")
        return None if raw is None or hasattr(raw, "dtype") else Stored(raw)

    @cached_property
    def mod(self) -> dict[str, "Stored"]:
        group = self._group.get("mod", {})
        return {name: Stored(group[name]) for name in group}
