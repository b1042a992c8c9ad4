"""Rows that a fit has not seen, checked and cleaned as its own were."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._cleaning.normalised import refuse_normalised
from .._common.names import Names
from .._common.wording import spell
from .._compute.pool import Pool
from .._compute.rows import Rows
from .._compute.survey import survey_rows
from .._inputs.files.reading import Data, Needs, named_covariates, read_data
from .._inputs.labels.cellranger import from_cellranger
from .._inputs.labels.combinations import parts_of, with_bars_read
from .._inputs.labels.controls import Roles, is_control_word, is_likely_control
from .._inputs.labels.design import Design, Labels, labels_of_rows, read_design
from .._inputs.labels.targets import read_targets
from .._inputs.matrix.annotated import is_annotated
from .._inputs.matrix.measurements import Measurements, read_measurements
from .._inputs.metadata.context import read_context
from .._inputs.metadata.covariates import (
    column_names,
    encode,
    indicator_columns,
    read_covariates,
    read_library_size,
)
from .._inputs.metadata.doses import read_doses
from .._inputs.values import refuse_bad_entries
from .._measurement.rows.preprocessing import CleanRows
from .._types import Array
from .record import Record


@dataclass(frozen=True)
class Arguments:
    """The arguments of `transform`."""

    X: Any
    A: Any
    targets: Any
    layer: str | None
    covariates: Any
    context: Any
    library_size: Any
    doses: Any


@dataclass(frozen=True)
class NewRows:
    clean: CleanRows
    design: Design | None
    doses: Array | None
    omitted: Array  # (n,) of bool: the design has them as controls, but they have no label


def _roles(names: Names) -> Roles:
    empty_is_control = names.targets.get("") == []
    controls = [""] if empty_is_control else []
    treated = [label for label, nodes in names.targets.items() if nodes and is_control_word(label)]
    return Roles(controls, names.omitted, treated)


def design_of(record: Record, labels: Labels, targets: Any) -> Design:
    names = record._names
    n_nodes = len(record.identified)
    nodes = names.nodes or [str(node) for node in range(n_nodes)]
    known = {label: [nodes[node] for node in of_label] for label, of_label in names.targets.items()}
    if names.nodes is None:  # the result calls them "z0" and so on
        known = {names.node(node): [nodes[node]] for node in range(n_nodes)} | known
    if names.targets_learned:
        labels = labels.named()
    known |= read_targets(targets)
    if isinstance(labels.kinds, list):
        labels = labels.renamed(with_bars_read(labels.kinds, {*known, *nodes}, warns=False))
        if any(map(is_likely_control, names.controls)):  # then so are their like
            parts = {part for label in labels.kinds for part in parts_of(label)} - set(nodes)
            known = {part: [] for part in parts if is_likely_control(part)} | known
    return read_design(labels, known, names.nodes, n_nodes, _roles(names))


def refuse_unseen_targets(record: Record, design: Design) -> None:
    names, seen = record._names, record._experiment.labels
    for node in range(seen.shape[1]):
        for label in set(design.labels[:, node]) - set(seen[:, node]):
            how = "never" if label else "always"
            raise ValueError(
                f"{spell('A')} has label {label} for {names.node(node)}, which was {how} targeted "
                "in the fit."
            )


def refuse_unseen(record: Record, design: Design, doses: Array | None) -> None:
    """Refuse targets and doses that the fit has not seen. Rows at dose 0 are controls by now."""
    refuse_unseen_targets(record, design)
    refuse_unseen_doses(record, design, doses)


def refuse_unseen_doses(record: Record, design: Design, doses: Array | None) -> None:
    responses = record._model.responses
    if responses is None or not responses.has_doses:
        if doses is not None:
            raise ValueError(
                f"{spell('doses')} were given, but the fit had none, or no controls to start from."
            )
        return
    if doses is None:
        if design.targeted.any():
            raise ValueError(f"{spell('doses')} are needed for targeted rows, as the fit had them.")
        return
    kept = record._model.nodes.design(design)
    highest = np.array([responses.highest_dose(labels) for labels in kept.labels])[kept.domain]
    beyond = kept.targeted & (doses > highest)
    if beyond.any():
        row = int(beyond.argmax())
        raise ValueError(
            f"{spell('doses')} is {doses[row]:g} in row {row}, but the highest that the fit saw "
            f"for its label is {highest[row]:g}."
        )


def _library_size(record: Record, given: Any) -> Any:
    counts = record._model.cleaning.counts
    if given is not None and counts is None:
        raise ValueError(f"{spell('library_size')} was given, but the fit was not of counts.")
    if given is None and counts is not None and counts.sizes_given:
        if record._names.library_size is None:
            raise ValueError(
                f"{spell('library_size')} is needed for these rows too, as the fit had one."
            )
        return record._names.library_size
    return given


def _context(names: Names, given: Any, measurements: Measurements) -> Array:
    """Return indicators (n, contexts) of each row's context."""
    if names.context is None:
        if given is not None:
            raise ValueError(f"{spell('context')} was given, but the fit had none.")
        return np.empty((measurements.rows.n_rows, 0))
    if given is None and names.context not in measurements.columns:
        raise ValueError(f"{spell('context')} is needed for these rows too, as the fit had one.")
    (values,) = read_context(names.context if given is None else given, measurements).values()
    return indicator_columns("context", values, names.contexts)


def _covariates(names: Names, given: Arguments, measurements: Measurements) -> Array:
    levels = {name: levels for name, levels in names.covariates.items() if name != names.context}
    covariates = given.covariates
    if covariates is None:
        covariates = {
            name: column for name, column in measurements.columns.items() if name in levels
        }
    elif not names.covariates:
        raise ValueError(f"{spell('covariates')} were given, but the fit had none.")
    encoded = encode(read_covariates(covariates, measurements), levels, measurements.rows.n_rows)
    return np.hstack([encoded, _context(names, given.context, measurements)])


def cleaned(
    record: Record,
    rows: Rows,
    covariates: Array,
    sizes: Array | None,
    names: Names,
    pool: Pool,
    design: Design | None = None,
    doses: Array | None = None,
) -> CleanRows:
    model = record._model
    survey = survey_rows(rows, pool, np.zeros(rows.n_rows, np.int32), 1)
    refuse_bad_entries(survey, names, gaps_allowed=record._method == "adaptive")
    if model.cleaning.counts is not None:
        refuse_normalised(rows, survey, pool)
    has_gaps = bool(survey.n_missing.any())
    clean = model.cleaning.apply(rows, covariates, sizes, has_gaps, names, pool, design, doses)
    return model.family.read(clean, pool)


def read_files(names: Names, given: Arguments, features: list[str]) -> tuple[Names, Data]:
    """Read the arguments that are files. The names then omit any rows that a labels file lacks."""
    named = [column for column in (given.context, given.library_size) if isinstance(column, str)]
    remembered = [
        name for name in names.covariates if given.covariates is None or name == names.context
    ]
    if given.context is not None and names.context in remembered:
        remembered.remove(names.context)
    sizes = [names.library_size] if names.library_size and given.library_size is None else []
    doses = given.doses if isinstance(given.doses, str) else None
    needs = Needs(
        columns=[
            *remembered,
            *named_covariates(given.covariates),
            *named,
            *sizes,
            *filter(None, [doses]),
        ],
        codes=[name for name, levels in names.covariates.items() if levels is not None],
        doses=doses or names.doses,
        layer=given.layer,
        fitted_layer=names.layer,
        named_labels=[*names.targets, *names.omitted],
        empty_is_control=names.targets.get("") == [],
        features=features,
    )
    data = read_data(given.X, given.A, given.targets, needs)
    return replace(names, omitted=[*names.omitted, *data.omitted]), data


def read_new_rows(record: Record, given: Arguments, pool: Pool) -> NewRows:
    names, data = read_files(record._names, given, record.feature_names)
    given = replace(given, X=data.X, A=data.A, targets=data.targets)
    layer = names.layer if given.layer is None and is_annotated(given.X) else given.layer
    library_size = _library_size(record, given.library_size)
    columns = column_names(
        given.covariates, given.context, library_size, given.doses, names.doses, *names.covariates
    )
    measurements = read_measurements(given.X, given.A, layer, columns, names.features)
    measurements = measurements.with_features(names.features)
    rows = measurements.rows
    if rows.n_features != len(record.mixing):
        raise ValueError(
            f"{spell('X')} has {rows.n_features} features, but the fit had {len(record.mixing)}."
        )

    design, doses = None, None
    if given.A is not None:
        A, roles = from_cellranger(given.A, rows.n_rows, _roles(names))
        names = replace(names, omitted=roles.omitted)
        labels = labels_of_rows(A, measurements, roles)
        design = design_of(replace(record, _names=names), labels, given.targets)
        is_remembered = names.doses in measurements.columns and record._model.responses is not None
        remembered = names.doses if is_remembered else None
        wanted = remembered if given.doses is None else given.doses
        doses, design = read_doses(wanted, measurements, design)
        refuse_unseen(record, design, doses)
    elif given.doses is not None:
        raise ValueError("doses were given without A, which says what they are doses of.")
    covariates = _covariates(names, given, measurements)
    sizes = read_library_size(library_size, measurements)

    clean = cleaned(
        record,
        rows,
        covariates,
        sizes,
        replace(names, rows=measurements.row_names),
        pool,
        design,
        doses,
    )
    omitted = np.zeros(rows.n_rows, bool) if design is None else design.labelled(names.omitted)
    return NewRows(clean, design, doses, omitted)
