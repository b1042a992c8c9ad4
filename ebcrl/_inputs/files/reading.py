"""The arguments that name files, read and paired. Python and the command share this."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._common.names import listing
from ..._common.optional import is_frame, is_series
from ..._common.wording import spell
from ..._exceptions import DataWarning, warn
from ..frames import as_pandas, column_names_of
from ..labels.cellranger import CALLS
from ..labels.controls import label_list
from ..labels.targets import Targets, read_targets
from ..matrix.annotated import is_annotated
from ..matrix.parts import Wanted, read_part
from ..metadata.covariates import column_names
from ..names.barcodes import common_spelling
from ..names.matching import as_name, given_names, is_missing, suggestion
from ..names.pairing import Side
from . import pairs
from .file import File, as_file, as_table_file
from .labels import labelled_by, read_labels_file
from .layout import Labelled, Layout
from .sources import Source, has_layers, read_sample_files, read_source, turned_frame
from .text import Sheet, read_sheet

IN_TABLE = object()  # as `A`: the labels are a column of X, which the reader is to find


@dataclass(frozen=True)
class Needs:
    """What a call wants of the data, beside the features."""

    columns: list[str]  # covariates, library sizes and the like
    codes: list[str] = field(default_factory=list)  # those among them that hold categories
    doses: str | None = None  # a column that rows with no label may lack
    layer: str | None = None  # that the call names
    fitted_layer: str | None = None  # that a fit remembers
    named_labels: list[str] = field(default_factory=list)  # controls, and those to omit
    empty_is_control: bool = False
    features: list[str] | None = None  # of a fit; then labels are optional
    row_names: Any = None  # of covariates, where there are no labels to name the rows


@dataclass(frozen=True)
class Data:
    X: Any  # a `NamedMatrix` with its side columns, if it or its labels came from a file
    A: Any
    targets: Any
    label_column: str = "domain"
    omitted: list[str] = field(default_factory=list)  # the label of rows that a labels file lacks


def sheet_of(file: File) -> Sheet:
    return read_sheet(Path(file), file.encoding)


def _sample_sheet(A: Any) -> Sheet | None:
    """Return the sheet of a labels file, or of a frame that has several columns with some text."""
    if file := as_table_file(A):
        return sheet_of(file)
    columns = column_names_of(A)
    if len(columns) < 2 or CALLS in columns:
        return None
    frame = as_pandas(A)
    if not any(isinstance(value, str) for value in frame.head(100).to_numpy(object).flat):
        return None
    rows = frame.reset_index(allow_duplicates=True) if given_names(frame.index) else frame
    cells = (
        [None if is_missing(cell) else as_name(cell) for cell in row]
        for row in rows.to_numpy(object)
    )
    return Sheet.of_rows("A", [map(as_name, rows.columns), *cells])


def _labelled(A: Any, sheet: Sheet | None) -> Labelled | None:
    if sheet is not None:
        return labelled_by(sheet)
    if is_series(A) or is_frame(A):
        has_names = A.index.dtype.kind == "O"  # numbers may only count the rows
        return Labelled(len(A), names=[list(map(as_name, A.index))] if has_names else [])
    return Labelled(len(A)) if isinstance(A, list | tuple | np.ndarray) else None


def _in_memory(X: Any, layout: Layout, needs: Needs, has_sheet: bool) -> Source | None:
    """Return X if it must be turned or joined with a sample sheet, and else None."""
    # Columns that name none of the labelled rows spare the conversion of another library's frame.
    names = [] if layout.labelled is None else layout.labelled.names
    may_be_turned = is_frame(X) or any(
        common_spelling(column_names_of(X), candidates) for candidates in names
    )
    if names and may_be_turned and (turned := turned_frame("X", as_pandas(X), layout)):
        return turned
    if not has_sheet:
        return None
    layer = needs.layer or (needs.fitted_layer if is_annotated(X) else None)
    part = read_part("X", X, Wanted(None, layer, layout.side, list(layout.features) or None))
    return Source(part, "domain", part.available)


def _read_measurements(X: Any, layout: Layout, needs: Needs, others: list[Path]) -> Source:
    file = as_file(X)
    if needs.layer and not (file and has_layers(Path(file))):
        raise ValueError(f"{spell('layer')} applies only to .h5ad files, .h5mu and zarr.")
    if file:
        return read_source(file, layout, needs.layer or needs.fitted_layer, others)
    paths = [Path(path).expanduser() for path in X]
    return read_sample_files("X", paths, getattr(X[0], "encoding", None), layout)


def _with_sample_sheet(
    source: Source, title: str, sheet: Sheet, column: str | None, layout: Layout
) -> tuple[Source, list[str]]:
    """Return the measurements with the sheet's columns, and the rows that the sheet lacks."""
    X = source.X
    rows = Side(title, X.shape[0], None if X.index is None else list(map(as_name, X.index)))
    file = read_labels_file(
        sheet, rows, [*filter(None, [column]), *layout.side], source.needs_names
    )
    labels = file.labels(column := file.chosen_column(column, layout.side))
    if "" not in layout.known_labels:
        file.refuse_unfilled(labels)
    columns = file.side_columns([name for name in layout.side if name not in X.columns], layout)
    annotations = X.annotations | file.annotations(column)
    X = replace(X, labels=labels, columns=X.columns | columns, annotations=annotations)
    known_columns = [*source.other_columns, *(file.header or [])]
    return Source(X, source.label_column, known_columns), file.lacking


def _refuse_unlabelled(source: Source, title: str) -> None:
    if not source.other_columns:
        raise ValueError(f"{title} holds no labels. Pass {spell('A', 'FILE')}.")
    where = " in .obs" if has_layers(Path(title)) else ""
    raise ValueError(
        f"{title} has no column {source.label_column!r}{where}; pass "
        f"{spell('label_column', 'NAME')}. {suggestion(source.label_column, source.other_columns)}"
    )


def names_files(X: Any) -> bool:
    return bool(as_file(X) or (isinstance(X, list | tuple) and X and all(map(as_file, X))))


def read_data(X: Any, A: Any, targets: Any, needs: Needs) -> Data:
    """Read each argument that is a file, and transpose a frame whose rows are features."""
    likely = None
    if file := as_table_file(targets):
        likely, targets = pairs.read_targets(sheet_of(file))
    sheet, is_stored = _sample_sheet(A), names_files(X)
    naming = needs.row_names if A is None else A
    are_named = (is_series(naming) or is_frame(naming)) and column_names_of(X)
    may_be_turned = are_named and not naming.index.equals(getattr(X, "index", None))
    if not (is_stored or sheet or may_be_turned):
        return Data(X, A, targets)

    in_table = A is IN_TABLE or (isinstance(A, str) and sheet is None)
    options, doses = as_file(X) or File(""), [needs.doses] if needs.doses else []
    layout = Layout(
        label_column=(A if isinstance(A, str) else options.label_column) if in_table else None,
        likely_label_column=likely,
        has_labels=in_table,
        labelled=_labelled(naming, sheet),
        known_labels=[*read_targets(targets), *needs.named_labels],
        ignored=options.ignore,
        decimal=options.decimal,
        transpose=options.transpose,
        side=list(dict.fromkeys([*needs.columns, *doses])),
        codes=needs.codes,
        may_have_gaps=doses,
        features=needs.features or (),
    )
    labels_file = as_table_file(A)
    if is_stored:
        source = _read_measurements(X, layout, needs, [Path(labels_file)] if labels_file else [])
    elif found := _in_memory(X, layout, needs, sheet is not None):
        source = found
    else:
        return Data(X, A, targets)

    title, omitted = str(as_file(X) or "X"), []
    if sheet is not None:
        described = labels_file or File("")
        of_sheet = replace(layout, decimal=described.decimal)
        source, lacking = _with_sample_sheet(source, title, sheet, described.label_column, of_sheet)
        if lacking and not needs.empty_is_control:
            omitted = [""]
            warn(
                f"{sheet.source} lacks {len(lacking)} of the {source.X.shape[0]} rows of {title}: "
                f"{listing(list(map(repr, lacking)), most=3)}. They are omitted, as cells with no "
                "guide are: scored without a label, and with no say in a fit. If they are "
                f"controls, fit with {spell('control', repr(''))}.",
                DataWarning,
            )
    needs_labels = needs.features is None or layout.label_column or likely
    if in_table and needs_labels and source.X.labels is None:
        _refuse_unlabelled(source, title)
    for name in needs.columns:
        if name not in source.X.columns:
            files = title if sheet is None else f"{title} or {sheet.source}"
            hint = suggestion(name, source.other_columns)
            raise ValueError(f"There is no column {name!r} in {files}. {hint}")
    labels = source.X.labels if in_table or sheet is not None else A
    return Data(replace(source.X, labels=None), labels, targets, source.label_column, omitted)


def _own_features(given: Any) -> Any:
    if (file := as_table_file(given)) is None:
        return given
    features: Targets = pairs.read_targets(sheet_of(file))[1]
    for label, own in features.items():
        if len(set(own)) > 1:
            raise ValueError(f"{file} gives {label!r} more than one own feature.")
    return {label: named[0] for label, named in features.items() if named}


def named_covariates(covariates: Any) -> list[str]:
    """Return the columns that the argument names. A list with repeats holds each row's level."""
    names = column_names(covariates)
    return names if names and (isinstance(covariates, str) or len(names) == len(covariates)) else []


def with_files_read(arguments: dict[str, Any]) -> tuple[dict[str, Any], Data]:
    """Return the arguments of `fit` or `compare` with data in place of paths, and those data."""
    given = arguments.get
    codes = [
        column for column in (given("replicates"), given("context")) if isinstance(column, str)
    ]
    covariates = named_covariates(given("covariates"))
    sizes, doses = (
        column if isinstance(column, str) else None
        for column in map(given, ("library_size", "doses"))
    )
    categorical = given("categorical")
    roles = {name: label_list(name, given(name)) for name in ("control", "not_control", "omit")}
    needs = Needs(
        columns=list(dict.fromkeys([*covariates, *codes, *filter(None, [sizes, doses])])),
        codes=[*codes, *(covariates if categorical is True else column_names(categorical))],
        doses=doses,
        layer=given("layer"),
        named_labels=[label for labels in roles.values() for label in labels],
        empty_is_control="" in roles["control"],
        row_names=None if covariates else given("covariates"),
    )
    own_features = _own_features(given("own_features"))
    data = read_data(given("X"), given("A"), given("targets"), needs)
    as_read = {"X": data.X, "A": data.A, "targets": data.targets, "own_features": own_features}
    if data.omitted:
        as_read["omit"] = list(dict.fromkeys([*roles["omit"], *data.omitted]))
    return arguments | as_read, data
