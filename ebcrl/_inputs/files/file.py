"""A path, with how to read it."""

import os
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".gz", ".xlsx", ".xlsm")


@dataclass(frozen=True)
class File:
    """A path with options for reading it. It serves wherever a plain path does.

    Parameters
    ----------
    path : str or path
    label_column : str, optional
        The column with the labels. In a sample sheet it is by default the last that no other
        argument names.
    encoding : str, optional
        That of a text file, such as "cp1252" or "utf-16". The default is UTF-8.
    decimal : {".", ","}, optional
        The decimal mark, where the file leaves it in doubt.
    transpose : bool
        Whether the file has a feature in each row, where the labels' row names do not show it.
    ignore : list of str
        Columns to leave out.

    Examples
    --------
    >>> sheet = ebcrl.File("samples.csv", label_column="condition")
    >>> comparison = ebcrl.compare("counts.tsv", sheet, covariates="batch")  # doctest: +SKIP
    """

    path: str | os.PathLike[str]
    _: KW_ONLY
    label_column: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    transpose: bool = False
    ignore: Sequence[str] = ()

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"decimal must be '.' or ','; got {self.decimal!r}.")
        if isinstance(self.ignore, str):
            object.__setattr__(self, "ignore", [self.ignore])

    def __fspath__(self) -> str:
        return os.path.expanduser(self.path)

    def __str__(self) -> str:
        return os.fspath(self.path)


def as_file(value: Any) -> File | None:
    """Return a path or a string as a `File`, and None for anything else."""
    if isinstance(value, File):
        return value
    return File(value) if isinstance(value, str | os.PathLike) else None


def as_table_file(value: Any) -> File | None:
    """Return the file, for an argument whose strings may also be words or names of columns."""
    if isinstance(value, str):
        suffix = Path(value).suffix.lower()
        return (
            File(value) if suffix in _TABLE_SUFFIXES or (suffix and os.path.isfile(value)) else None
        )
    return as_file(value)
