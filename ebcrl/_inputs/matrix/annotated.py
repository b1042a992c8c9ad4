"""The matrix and the rows' annotations of AnnData and MuData, in memory or stored."""

from typing import Any

import numpy as np

from ..._common.optional import is_instance
from ..._common.wording import spell
from ..._exceptions import DataWarning, warn
from ..names.matching import suggestion
from .bookkeeping import names_genes, names_tags
from .calls import guide_calls
from .matrices import Selection, by_rows
from .stores import Stored


def is_anndata(value: Any) -> bool:
    return is_instance(value, "anndata", "AnnData")


def is_mudata(value: Any) -> bool:
    return is_instance(value, "mudata", "MuData") or (isinstance(value, Stored) and bool(value.mod))


def is_annotated(value: Any) -> bool:
    return is_anndata(value) or is_mudata(value) or isinstance(value, Stored)


def _matrix_of(data: Any) -> Any:
    """Return the matrix of an AnnData object without loading it.

    `.X` of a view of a backed file would load all that the view holds.
    """
    if data.isbacked and "X" not in data.file:
        return None
    if not (data.isbacked and data.is_view):
        return data.X
    whole = data._adata_ref
    rows, columns = np.arange(whole.n_obs)[data._oidx], np.arange(whole.n_vars)[data._vidx]
    return Selection(by_rows(whole.X), rows.ravel(), columns.ravel())


def chosen_matrix(name: str, data: Any, layer: str | None) -> tuple[Any, Any]:
    """Return the matrix that `layer` chooses, and its `.var`."""
    layers = [*filter(None, data.layers), *([] if data.raw is None else ["raw"])]
    if layer is None:
        if (matrix := _matrix_of(data)) is None:
            shown = ", ".join(map(repr, layers)) or "none"
            raise ValueError(
                f"{name} has no .X. Its layers are: {shown}. Choose one with "
                f"{spell('layer', 'NAME')}."
            )
        return matrix, data.var
    if layer not in layers:
        hint = suggestion(layer, layers)
        raise ValueError(f"{spell('layer')} is {layer!r}, but {name} has no such layer. {hint}")
    if layer in data.layers:
        return data.layers[layer], data.var
    return data.raw.X, data.raw.var


def chosen_modality(name: str, data: Any, layer: str | None) -> tuple[str, str | None]:
    """Return the chosen modality and its layer.

    `layer` may name a modality, a layer of the genes, or both: "rna:counts".
    """
    modality, _, own_layer = (layer or "").partition(":")
    if modality in data.mod:
        return modality, own_layer or None
    measured = [modality for modality in data.mod if not names_tags(modality)]
    found = [
        modality
        for modality in measured
        if names_genes(modality) or modality.lower().startswith("gene")
    ]
    found = found or measured
    if len(found) != 1:
        raise ValueError(
            f"{name} has the modalities {', '.join(map(repr, data.mod))}. Choose the one to fit "
            f"with {spell('layer', 'NAME')}."
        )
    if len(measured) > 1:
        other = next(modality for modality in measured if modality != found[0])
        warn(
            f"{name} has several modalities, and only {found[0]!r} is fitted. For another, pass "
            f"{spell('layer', repr(other))}.",
            DataWarning,
        )
    return found[0], layer


def called_guides(data: Any) -> Any:
    """Return a Series of labels, from AnnData of cells by guides. A cell with no guide gets ""."""
    import pandas

    matrix, var = chosen_matrix("A", data, None)
    return pandas.Series(guide_calls(matrix[:], list(var.index), ""), data.obs.index)


def label_sources(data: Any) -> list[str]:
    """Return the names of everything in the object that may hold the labels."""
    modalities = data.mod if is_mudata(data) else {}
    names = [*data.obs, *modalities]
    for modality, part in modalities.items():
        names += [*part.obs, *(f"{modality}:{name}" for name in part.obs)]
    return list(dict.fromkeys(names))


def annotations(data: Any, modality: str, label_column: str | None) -> dict[str, Any]:
    """Return the columns of every `.obs`, for the rows of one modality. "guides:call" names
    another's.
    """
    of_modality = data.mod[modality].obs
    columns: dict[str, Any] = {}
    for other, part in data.mod.items():
        columns |= dict(part.obs.items())
        columns |= {f"{other}:{name}": column for name, column in part.obs.items()}
    columns |= {name: column for name, column in data.obs.items() if ":" not in str(name)}
    columns |= dict(of_modality.items())
    if label_column and label_column in data.mod and label_column not in columns:
        columns[label_column] = called_guides(data.mod[label_column])
    return {
        name: column
        if column.index.equals(of_modality.index)
        else column.reindex(of_modality.index)
        for name, column in columns.items()
    }
