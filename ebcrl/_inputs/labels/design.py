"""The `A` and `weights` arguments."""

from collections.abc import Mapping, Sized
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..._common.optional import is_frame, is_series
from ..._common.wording import spell
from ..._types import Array
from ..checks import binary_matrix, finite_array
from ..frames import columns_of, plain_column
from ..limits import MAX_NODES
from ..matrix.annotated import called_guides, is_anndata, is_mudata
from ..matrix.calls import guide_calls
from ..matrix.measurements import Measurements
from ..names.matching import as_name, by_name, given_names, is_missing, positions, suggestion
from .controls import Roles
from .targets import Targets, single_labels, targets_of


@dataclass(frozen=True)
class Design:
    """Which nodes were intervened on in each row.

    The model gives rows with equal labels one distribution, so the fit treats them as one
    domain. The user's own, finer domains matter only to `weights`.
    """

    labels: Array  # (domains, d) of uint8: the distinct label rows, sorted
    domain: Array  # (n,) of int32: each row's index in `labels`
    given_domain: Array  # (n,): each row's domain as the user counts them
    n_given: int
    given_names: list[str]  # of each given domain, or empty
    targets: dict[str, list[int]]  # of each given domain, if they have names
    parts: dict[str, list[str]]  # likewise: the single labels that it joins, and none for a control
    part_targets: dict[str, list[int]]  # of those, as they were given

    @cached_property
    def counts(self) -> Array:
        return np.bincount(self.domain, minlength=len(self.labels))

    @property
    def control(self) -> int | None:
        """Return the domain with no target, if there is one."""
        return None if self.labels[0].any() else 0

    @property
    def targeted(self) -> Array:
        """Return a mask of the rows that have a target."""
        return (self.labels.sum(axis=1) > 0)[self.domain]

    @property
    def control_counts(self) -> dict[str, int]:
        """Return the rows of each named label that has no target."""
        counts = np.bincount(self.given_domain, minlength=self.n_given).tolist()
        named = dict(zip(self.given_names, counts, strict=False))
        return {label: named[label] for label, nodes in self.targets.items() if not nodes}

    @property
    def label_ranks(self) -> Array:
        """Return the number of each row's label, with named labels in alphabetical order."""
        if not self.given_names:
            return self.given_domain
        return np.argsort(np.argsort(self.given_names))[self.given_domain]

    def nodes_of(self, label: str) -> list[int]:
        """Return a label's nodes, even if it is seen only in combinations."""
        return self.targets[label] if label in self.targets else self.part_targets[label]

    def nodes_of_singles(self, singles: list[str]) -> list[list[int]]:
        """Return the nodes of each single label. Those of a matrix are its columns, in order."""
        if self.given_names:
            return [self.nodes_of(label) for label in singles]
        return [[node] for node in range(len(singles))]

    def labelled(self, labels: list[str]) -> Array:
        """Return a mask of the rows with any of these labels."""
        places = [place for place, name in enumerate(self.given_names) if name in labels]
        return np.isin(self.given_domain, places)

    def rows_by_domain(self) -> list[Array]:
        return np.split(np.argsort(self.domain, kind="stable"), np.cumsum(self.counts)[:-1])

    def with_controls(self, rows: Array) -> "Design":
        """Return the design with no target in the rows of this mask."""
        labels = np.pad(self.labels, ((0, 1), (0, 0)))
        domain = np.where(rows, len(self.labels), self.domain)
        every_row = np.ones(len(domain), bool)
        return replace(self, domain=domain).relabelled(labels, self.targets).with_rows(every_row)

    def with_rows(self, kept: Array) -> "Design":
        present, domain = np.unique(self.domain[kept], return_inverse=True)
        return replace(
            self,
            labels=self.labels[present],
            domain=domain.astype(np.int32),
            given_domain=self.given_domain[kept],
        )

    def relabelled(self, labels: Array, targets: dict[str, list[int]]) -> "Design":
        """Return the design with other labels for each domain.

        Domains that then agree are merged.
        """
        distinct, merged = _sorted_kinds(labels)
        return replace(
            self,
            labels=np.ascontiguousarray(distinct, np.uint8),
            domain=merged.astype(np.int32)[self.domain],
            targets=targets,
        )


def _keys(matrix: Array) -> Array:
    """Return a key for each row of 0 and 1. The keys sort as the rows do, and much faster."""
    packed = np.ascontiguousarray(np.packbits(matrix.astype(bool), axis=1))
    return packed.view(f"S{packed.shape[1]}").ravel()


def _sorted_kinds(matrix: Array) -> tuple[Array, Array]:
    """Return the distinct rows of 0 and 1, and the place of every row among them."""
    _, first, kind = np.unique(_keys(matrix), return_index=True, return_inverse=True)
    return matrix[first], kind


def distinct_rows(matrix: Array) -> tuple[Array, Array]:
    """Return the first row of each kind in a boolean matrix, in order, and the kind of
    every row.
    """
    # Rows usually come in runs, and then there is little left to sort.
    opens = np.zeros(len(matrix), bool)
    opens[0] = opens[1 + np.flatnonzero(matrix[1:] != matrix[:-1]) // matrix.shape[1]] = True
    starts = np.flatnonzero(opens)
    _, first, kind = np.unique(_keys(matrix[starts]), return_index=True, return_inverse=True)
    by_appearance = np.argsort(np.argsort(first))
    return starts[np.sort(first)], np.repeat(
        by_appearance[kind], np.diff(starts, append=len(opens))
    )


@dataclass(frozen=True)
class Labels:
    """`A` as its distinct values, in order of appearance, and the one that each row has."""

    kinds: Array | list[str]  # lines of 0 and 1, or names
    kind: Array
    columns: list[str] | None = None

    def named(self) -> "Labels":
        """Return the labels with each row of a matrix called after its columns, as "a+b" or
        "control".
        """
        if isinstance(self.kinds, list):
            return self
        columns = np.array(self.columns or [str(place) for place in range(self.kinds.shape[1])])
        names = ["+".join(columns[line]) or "control" for line in self.kinds]
        return self.renamed(names)

    def renamed(self, names: list[str]) -> "Labels":
        """Return the labels under new names. Kinds that get one name are merged."""
        codes = {name: code for code, name in enumerate(dict.fromkeys(names))}
        return Labels(list(codes), np.array([codes[name] for name in names], int)[self.kind])


def _named_labels(A: Any, takes_missing: bool) -> Labels:
    if is_series(A):
        kind, values = A.factorize(use_na_sentinel=False)
    else:
        of_rows = np.asarray(A, object).tolist()
        values = list(dict.fromkeys(of_rows))
        places = {value: place for place, value in enumerate(values)}
        kind = np.fromiter(map(places.__getitem__, of_rows), int, len(of_rows))
    missing = np.array([is_missing(value) for value in values], bool)
    if missing.any() and not (takes_missing or missing.all()):
        rows = np.flatnonzero(missing[kind])
        raise ValueError(
            f"{spell('A')} has no label in row {rows[0]}, the first of {len(rows)} such rows. If "
            f"they have no assigned guide, pass {spell('omit', repr(''))}: they are then scored, "
            f"but have no say in the fit. If they are controls, pass {spell('control', repr(''))}."
        )
    names = [
        "" if absent else as_name(value) for value, absent in zip(values, missing, strict=True)
    ]
    return Labels(names, kind).renamed(names)


def read_labels(A: Any, merged: bool = True, takes_missing: bool = False) -> Labels:
    """Read the labels from any form of A. Unless `merged`, equal rows of a matrix stay apart."""
    if sparse.issparse(A) and A.shape[-1] > MAX_NODES:  # its columns cannot all be nodes
        A = guide_calls(A, [str(column) for column in range(A.shape[1])], "control")
    A = A.toarray() if hasattr(A, "toarray") else plain_column(A)
    columns = given_names(A.columns) if is_frame(A) else None
    if (table := columns_of(A)) is not None:
        A, columns = np.column_stack(list(table.values())), list(table)
    if getattr(A, "shape", ())[1:] == (1,) and any(isinstance(label, str) for label in np.ravel(A)):
        A = np.ravel(A)  # a table of one column of labels
    if np.ma.isMaskedArray(A):
        A = np.where(np.ma.getmaskarray(A), np.nan, A.data.astype(object))
    flat = isinstance(A, list | tuple) and len(A) > 0 and np.ndim(A[0]) == 0
    if flat or getattr(A, "ndim", 2) == 1:
        return _named_labels(A, takes_missing)
    matrix = binary_matrix("A", A)
    if matrix.size == 0:
        raise ValueError(f"A is empty: it has shape {matrix.shape}.")
    first, kind = distinct_rows(matrix) if merged else (np.arange(len(matrix)),) * 2
    return Labels(matrix[first], kind, columns)


def labels_of_rows(A: Any, measurements: Measurements, roles: Roles) -> Labels:
    sizes, n_rows = measurements.sizes, measurements.rows.n_rows
    if measurements.labels is not None:
        A = measurements.labels
    elif is_mudata(A):
        raise ValueError("A is MuData. Pass its modality of guides, or a column of an .obs.")
    elif is_anndata(A):
        A = called_guides(A)
    length = A.shape[0] if getattr(A, "shape", ()) else len(A) if isinstance(A, Sized) else None
    by_domain = sizes is not None and length == len(sizes)
    if measurements.labels is None and not by_domain:
        A = measurements.aligned(A, "A", may_lack=is_series(A) and roles.takes_missing)
        if sparse.issparse(A) and length != n_rows:  # before it takes memory for each row
            raise ValueError(f"{spell('A')} has {length} rows, but {spell('X')} has {n_rows} rows.")
    labels = read_labels(A, merged=not by_domain, takes_missing=roles.takes_missing)
    if sizes is not None and by_domain:
        return Labels(labels.kinds, np.repeat(labels.kind, sizes), labels.columns)
    if len(labels.kind) != n_rows:
        has = f"{n_rows} rows" if sizes is None else f"{len(sizes)} domains"
        advice = ""
        if len(labels.kind) == measurements.rows.n_features:
            advice = f" If X has a feature in each row, pass X.T, or {spell('transpose', 'True')}."
        raise ValueError(
            f"{spell('A')} has {len(labels.kind)} rows, but {spell('X')} has {has}.{advice}"
        )
    return labels


def _label_matrix(labels: Labels, nodes: list[str] | None, n_nodes: int) -> Array:
    matrix = np.asarray(labels.kinds)
    if labels.columns is not None and nodes is not None:
        for name in labels.columns:
            if name not in nodes:
                raise ValueError(
                    f"A has the column {name!r}, which is not a node of dag. "
                    f"{suggestion(name, nodes)}"
                )
        return matrix[:, positions(nodes, labels.columns, "A", "column")]
    if matrix.shape[1] != n_nodes:
        raise ValueError(f"A has {matrix.shape[1]} columns, but dag has {n_nodes} nodes.")
    return matrix


def read_design(
    labels: Labels, targets: Targets, nodes: list[str] | None, n_nodes: int, roles: Roles
) -> Design:
    named = {}
    if isinstance(labels.kinds, list):
        named = {name: targets_of(name, targets, nodes, n_nodes, roles) for name in labels.kinds}
        given = np.zeros((len(named), n_nodes), bool)
        for line, own in zip(given, named.values(), strict=True):
            for node in own:
                line[node] = True
    else:
        given = _label_matrix(labels, nodes, n_nodes)
    used = np.bincount(labels.kind, minlength=len(given)) > 0
    distinct, inverse = _sorted_kinds(given[used])
    merged = np.zeros(len(given), np.int32)
    merged[used] = inverse
    parts = {
        label: single_labels(label, targets, nodes or [], roles) if of_label else []
        for label, of_label in named.items()
    }
    singles = {part for of_label in parts.values() for part in of_label}
    return Design(
        np.ascontiguousarray(distinct, np.uint8),
        merged[labels.kind],
        labels.kind,
        len(given),
        list(named),
        {label: of_label for label, of_label in named.items() if label not in roles.omitted},
        parts,
        {part: targets_of(part, targets, nodes, n_nodes, roles) for part in singles},
    )


def read_weights(weights: Any, design: Design, measurements: Measurements) -> Array:
    """Return a weight for each row, with mean 1, so that equal weights change nothing."""
    n_rows = len(design.domain)
    if weights is None:
        return np.ones(n_rows)
    if isinstance(weights, Mapping):
        if not design.targets:
            raise ValueError("weights can be a mapping only if A has a label for each row.")
        order = positions(list(design.targets), list(map(as_name, weights)), "weights", "label")
        by_label = dict(zip(design.targets, np.array(list(weights.values()))[order], strict=True))
        weights = [by_label.get(label, 0) for label in design.given_names]  # 0 if it is omitted
    elif is_series(weights) and len(weights) >= n_rows:
        weights = measurements.aligned(weights, "weights")
    elif is_series(weights):
        weights = by_name(weights, 0, list(design.targets) or None, "weights")
    values = finite_array("weights", weights)
    if values.shape == (design.n_given,):
        values = values[design.given_domain]
    elif values.shape != (n_rows,):
        raise ValueError(
            f"weights must have one entry for each of the {design.n_given} domains or of the "
            f"{n_rows} rows, but has shape {values.shape}."
        )
    if (values < 0).any() or not values.any():
        raise ValueError("weights must be non-negative, and not all zero.")
    return values / values.mean()
