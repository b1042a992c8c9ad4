"""The files that the command line names, as the arguments of the library."""

import argparse
from collections.abc import Callable
from typing import Any

from .._common.keywords import taken_by
from .._inputs.files.file import File
from .._inputs.files.reading import IN_TABLE, Data, with_files_read
from .._inputs.names.matching import as_name, is_missing


def files_of(options: argparse.Namespace) -> dict[str, Any]:
    """Return the arguments `X`, `A` and `targets`, each with the flags that say how to read it."""
    shared = {name: getattr(options, name) for name in ("label_column", "encoding", "decimal")}
    return {
        "X": File(options.data, transpose=options.transpose, ignore=options.ignore, **shared),
        "A": File(options.labels, **shared) if options.labels else IN_TABLE,
        "targets": File(options.targets, encoding=options.encoding) if options.targets else {},
    }


def leading_columns(data: Data) -> dict[str, Any]:
    """Return the columns that go before the latents in a written table."""
    leading = {}
    if data.X.index is not None:
        leading[""] = list(map(as_name, data.X.index))
    if data.A is not None:
        leading[data.label_column] = [
            "" if is_missing(label) else as_name(label) for label in data.A
        ]
    return leading


def _listed(given: list[str]) -> list[str]:
    return list(dict.fromkeys(name for names in given for name in names.split(",")))


def read_design_data(
    options: argparse.Namespace, function: Callable[..., Any]
) -> tuple[Data, dict[str, Any]]:
    """Return the data, and all arguments of `function`: each flag sets the one of its name."""
    categorical = None if options.categorical is None else _listed(options.categorical)
    own_features = {"auto": "auto", "none": None}.get(
        options.own_features, File(options.own_features, encoding=options.encoding)
    )
    as_meant = {
        "covariates": _listed([*options.covariates, *(categorical or [])]) or None,
        "categorical": categorical,
        "own_features": own_features,
    }
    arguments, data = with_files_read(vars(options) | files_of(options) | as_meant)
    return data, taken_by(function, arguments | {"layer": None})  # the data are that layer already
