"""The data that the command line names: measurements, labels and targets, paired."""

import argparse
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from .._common.keywords import taken_by
from .._exceptions import DataWarning, warn
from .._inputs.files import pairs
from .._inputs.files.labels import read_labels_file
from .._inputs.files.table import Layout
from .._inputs.files.text import Sheet, read_sheet
from .._inputs.labels.cellranger import CALLS
from .._inputs.labels.targets import Targets
from .._inputs.matrix.parts import NamedMatrix
from .._inputs.names.matching import as_name, is_missing, suggestion
from .._inputs.names.pairing import Side
from .sources import Source, read_source


@dataclass(frozen=True)
class Needs:
    """What a command wants of the data, beside the features."""

    layer: str | None
    columns: list[str]  # covariates and library sizes
    doses: str | None  # a column that rows with no label may lack
    named_labels: list[str] = field(default_factory=list)  # controls, and those to omit
    features: list[str] | None = None  # of a fit; then labels are optional


@dataclass(frozen=True)
class Data:
    X: NamedMatrix  # with its side columns
    labels: Any  # None if the rows have none
    targets: Targets
    leading: dict[str, Any]  # the columns that go before the latents in a written table
    omitted: list[str]  # the label of the rows that the labels file lacks, if any


def _row_names(X: NamedMatrix) -> list[str] | None:
    return None if X.index is None else [as_name(name) for name in X.index]


def _with_labels_file(
    source: Source, sheet: Sheet, options: argparse.Namespace, layout: Layout
) -> tuple[Source, int]:
    """Also returns how many rows the file lacks."""
    X, wanted = source.X, [*filter(None, [options.label_column]), *layout.side]
    file = read_labels_file(sheet, Side(str(options.data), X.shape[0], _row_names(X)), wanted)
    columns = file.side_columns([name for name in layout.side if name not in X.columns], layout)
    header = file.header or []
    if not options.label_column and header and header[file.label_place(None)] in columns:
        raise ValueError(
            f"The last column of {options.labels} is taken for the labels, but is also named as "
            "a covariate, library size or dose. Pass --label-column."
        )
    if options.label_column and len(header) > 1 and options.label_column not in header:
        raise ValueError(
            f"--label-column is {options.label_column!r}, but {options.labels} has no such column. "
            f"{suggestion(options.label_column, header)}"
        )
    unnamed = [name for name in header if name and name not in layout.side]
    if not options.label_column and len(unnamed) > 1 and CALLS not in header:
        warn(
            f"{options.labels} has several columns, and the last, {header[-1]!r}, is taken for the "
            "labels. For another, pass --label-column.",
            DataWarning,
        )
    X = replace(X, labels=file.labels(options.label_column), columns=X.columns | columns)
    X = replace(X, annotations=X.annotations | file.annotations(options.label_column))
    source = Source(X, source.label_column, [*source.other_columns, *header])
    return source, file.body.count(None)


def _omitting_uncalled(n_absent: int, labels: list[str], options: argparse.Namespace) -> list[str]:
    """The labels to omit, where the labels file lacks rows."""
    if n_absent == 0 or "" in getattr(options, "control", []):
        return []
    warn(
        f"{options.labels} lacks {n_absent} of the {len(labels)} rows of {options.data}, as calls "
        "lack the cells with no guide. They are omitted: scored without a label, and with no say "
        "in a fit. If they are controls, fit with --control ''.",
        DataWarning,
    )
    return [""]


def _refuse_unlabelled(source: Source, options: argparse.Namespace) -> None:
    if not source.other_columns:
        raise ValueError(f"{options.data} holds no labels. Pass --labels.")
    where = " in .obs" if options.data.suffix.lower() in (".h5ad", ".h5mu", ".zarr") else ""
    raise ValueError(
        f"{options.data} has no column {source.label_column!r}{where}; pass --label-column. "
        f"{suggestion(source.label_column, source.other_columns)}"
    )


def read_data(options: argparse.Namespace, needs: Needs) -> Data:
    likely = None
    targets: Targets = {}
    if options.targets:
        likely, targets = pairs.read_targets(read_sheet(options.targets, options.encoding))
    doses = [needs.doses] if needs.doses else []
    layout = Layout(
        label_column=options.label_column,
        likely_label_column=likely,
        has_labels=not options.labels,
        known_labels=[*targets, *needs.named_labels],
        ignored=options.ignore,
        decimal=options.decimal,
        side=[*needs.columns, *doses],
        may_have_gaps=doses,
        features=needs.features or (),
    )
    sheet = read_sheet(options.labels, options.encoding) if options.labels else None
    source = read_source(options, layout, needs.layer, sheet)
    omitted = []
    if sheet is not None:
        source, n_absent = _with_labels_file(source, sheet, options, layout)
        omitted = _omitting_uncalled(n_absent, source.X.labels, options)

    X = source.X
    if X.labels is None and (needs.features is None or options.label_column or options.targets):
        _refuse_unlabelled(source, options)
    for name in filter(None, [*needs.columns, options.doses]):
        if name not in X.columns:
            files = " or ".join(str(path) for path in (options.data, options.labels) if path)
            hint = suggestion(name, source.other_columns)
            raise ValueError(f"There is no column {name!r} in {files}. {hint}")

    leading: dict[str, Any] = {}
    if X.index is not None:
        leading[""] = _row_names(X)
    if X.labels is not None:
        leading[source.label_column] = ["" if is_missing(own) else as_name(own) for own in X.labels]
    return Data(X, X.labels, targets, leading, omitted)


def _listed(given: list[str]) -> list[str]:
    return list(dict.fromkeys(name for names in given for name in names.split(",")))


def _own_features(options: argparse.Namespace) -> dict[str, str] | str | None:
    if options.own_features in ("auto", "none"):
        return "auto" if options.own_features == "auto" else None
    _, features = pairs.read_targets(read_sheet(Path(options.own_features), options.encoding))
    for label, own in features.items():
        if len(set(own)) > 1:
            raise ValueError(f"{options.own_features} gives {label!r} more than one own feature.")
    return {label: own[0] for label, own in features.items() if own}


def read_design_data(
    options: argparse.Namespace, function: Callable[..., Any]
) -> tuple[Data, dict[str, Any]]:
    """Also returns the keywords of `function`: each flag sets the one of its name."""
    own_features = _own_features(options)
    categorical = None if options.categorical is None else _listed(options.categorical)
    covariates = _listed([*options.covariates, *(categorical or [])])
    columns = [
        *covariates,
        *filter(None, [options.replicates, options.context, options.library_size]),
    ]
    named_labels = [*options.control, *options.not_control, *options.omit]
    data = read_data(
        options, Needs(options.layer, list(dict.fromkeys(columns)), options.doses, named_labels)
    )
    as_read = {
        "layer": None,  # the data are that layer already
        "omit": list(dict.fromkeys([*options.omit, *data.omitted])),
        "covariates": covariates or None,
        "categorical": categorical,
        "own_features": own_features,
    }
    return data, taken_by(function, vars(options) | as_read)
