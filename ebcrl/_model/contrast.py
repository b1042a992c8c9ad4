"""The `contrast` of a result: from names and weights to a table of features."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from .._compute.pool import Pool
from .._effects.contrasts import Contrasts
from .._effects.design.cells import ALL_CONTEXTS
from .._effects.model import LinearModel, Models
from .._effects.tabulation import plain_table
from .._effects.testing.p_values import feature_p_values, q_values
from .._inputs.labels.combinations import parts_of
from .._inputs.labels.controls import is_control_word
from .._inputs.names.matching import as_name, suggestion
from .._types import Array
from .prediction.requests import Condition, Vocabulary

_EXAMPLE = "{'A': 1, 'B': -1}"


@dataclass(frozen=True)
class _Request:
    labels: dict[Condition, float]
    keys: dict[Condition, Any]  # as the user wrote them
    covariates: Array  # a weight for each of their columns


def _is_number(value: Any) -> bool:
    return (
        isinstance(value, Real) and not isinstance(value, bool) and bool(np.isfinite(float(value)))
    )


def _covariate_column(parts: tuple[Any, ...], models: Models) -> int:
    name = as_name(parts[0])
    columns = np.flatnonzero(models.covariates == name)
    levels, wanted = models.levels[columns].tolist(), [as_name(part) for part in parts[1:]] or [""]
    if len(wanted) == 1 and wanted[0] in levels:
        return int(columns[levels.index(wanted[0])])
    if levels == [""]:
        raise ValueError(f"The covariate {name!r} is a number, so its key is its name alone.")
    raise ValueError(
        f"The covariate {name!r} has levels. Compare two of them, as in "
        f"{ {(name, levels[-1]): 1, (name, levels[0]): -1} }. {suggestion(wanted[0], levels)}"
    )


def _condition(parts: tuple[Any, ...], vocabulary: Vocabulary) -> Condition:
    """Read a key: a label, then perhaps a context, then perhaps a dose."""
    label, *rest = parts
    names_context = bool(rest) and (
        as_name(rest[0]) in vocabulary.contexts or not vocabulary.has_doses
    )
    context = rest.pop(0) if names_context else None
    if len(rest) > 1:
        raise ValueError(f"The key {parts!r} has more than a label, a context and a dose.")
    return vocabulary.read([as_name(label)], rest[0] if rest else None, context)[0]


def _read(weights: Any, models: Models, vocabulary: Vocabulary) -> _Request:
    if not isinstance(weights, Mapping) or not weights:
        raise ValueError(
            f"A contrast is a dict of weights, such as {_EXAMPLE}; got {weights!r:.60}."
        )
    request = _Request({}, {}, np.zeros(len(models.covariates)))
    labels = vocabulary.singles if models.fits[0].n_cells else []
    for key, weight in weights.items():
        if not _is_number(weight):
            raise ValueError(f"The weight of {key!r} must be a finite number; got {weight!r}.")
        parts = key if isinstance(key, tuple) and key else (key,)
        if as_name(parts[0]) in models.covariates and as_name(parts[0]) not in labels:
            request.covariates[_covariate_column(parts, models)] += weight
            continue
        known = [*labels, *vocabulary.aliases, *vocabulary.controls]
        for name in parts_of(as_name(parts[0]).replace("|", "+"), known):
            if name not in known and not is_control_word(name) and as_name(parts[0]) not in known:
                hint = suggestion(name, [*labels, *dict.fromkeys(models.covariates.tolist())])
                raise ValueError(
                    f"The contrast names {name!r}, which is no label or covariate. {hint}"
                )
        condition = _condition(parts, vocabulary)
        request.labels[condition] = request.labels.get(condition, 0.0) + float(weight)
        request.keys[condition] = key
    return _without_controls(request)


def _without_controls(request: _Request) -> _Request:
    """Drop the controls' weights, which the labels' imply, once they are seen to be those."""
    for control in (condition for condition in request.labels if not condition.members):
        total = sum(
            w for condition, w in request.labels.items() if condition.context == control.context
        )
        if abs(total) > 1e-9:
            raise ValueError(
                f"Beside {request.keys[control]!r}, the labels' weights must sum to 0, and not to "
                f"{total:g}. Or leave the controls out: a label is its change from them."
            )
    labels = {
        condition: weight
        for condition, weight in request.labels.items()
        if condition.members and weight
    }
    if not labels and not request.covariates.any():
        raise ValueError(f"The contrast is empty: its weights cancel. An example is {_EXAMPLE}.")
    return replace(request, labels=labels)


def _cells_of(condition: Condition, model: LinearModel) -> Array:
    """Return a mask of the model's cells that the condition stands for."""
    members, cells = model.members, model.cells
    is_label = np.isin(members, condition.members).sum(axis=1) == len(condition.members)
    is_label &= (members >= 0).sum(axis=1) == len(condition.members)
    chosen = is_label[cells.label] & (
        (cells.context == condition.context) | (condition.context == ALL_CONTEXTS)
    )
    if condition.dose is not None:
        chosen &= np.isclose(cells.dose, condition.dose, atol=0)
    return chosen & (model.sets.n_rows > 0)


def _pooled_model(request: _Request, models: Models) -> LinearModel:
    """Return a model with a cell for each key, from the first fit that gives each its own."""
    masks = [[_cells_of(condition, model) for condition in request.labels] for model in models.fits]
    able = [place for place, of_model in enumerate(masks) if all(mask.any() for mask in of_model)]
    if not able:
        key = next(
            request.keys[condition]
            for condition, mask in zip(request.labels, masks[0], strict=True)
            if not mask.any()
        )
        raise ValueError(
            f"The contrast names {key!r}, which too few rows had for an estimate of its own. "
            "predict gives the effect that its parts suggest."
        )

    def is_additive(place: int) -> bool:
        model = models.fits[place]
        return any(model.is_additive[model.cells.label[mask]].any() for mask in masks[place])

    place = min(able, key=is_additive) if len(request.labels) > 1 else able[0]
    model = models.fits[place]
    members = np.array(masks[place], float).reshape(len(request.labels), model.n_cells)
    return model.pooled(sparse.csr_array(members))


def _beyond_threshold(
    table: dict[str, Array], scores: Array, dofs: tuple[Array, Array], least: float
) -> Array:
    """Return the p-values of a size of at most `least`, by TREAT (McCarthy and Smyth, 2009)."""
    sizes = np.abs(table["raw_effect"])
    errors = np.divide(sizes, np.abs(scores), out=table["std_error"].copy(), where=scores != 0)
    nearer, farther = (
        feature_p_values((sizes + shift) / errors, *dofs) / 2 for shift in (-least, least)
    )
    return np.where(sizes > least, nearer, 1 - nearer) + farther


def contrast_table(
    weights: Any, min_effect: Any, models: Models, vocabulary: Vocabulary
) -> dict[str, Array]:
    """Return the columns of the table of features for one contrast."""
    if not _is_number(min_effect) or min_effect < 0:
        raise ValueError(f"min_effect must be a number of at least 0; got {min_effect!r}.")
    request = _read(weights, models, vocabulary)
    if request.covariates.any():
        # All the rows show a covariate, so they are kept beside the labels' cells.
        whole, multiples = models.fits[0].with_covariates(request.covariates[None])
        masks = [
            np.append(_cells_of(condition, models.fits[0]), False) for condition in request.labels
        ]
        last = np.arange(whole.n_cells) == whole.n_cells - 1
        model = whole.pooled(sparse.csr_array(np.array([*masks, last], float)))
    else:
        model, multiples = _pooled_model(request, models), np.empty(0)
    contrast = Contrasts(model, sparse.csr_array([[*request.labels.values(), *multiples]]))
    if np.isnan(contrast.design_variances[0]):
        raise ValueError(
            f"The design cannot estimate the contrast {dict(weights)}: it is confounded with a "
            "covariate, the replicates or another label. The weights of a covariate's levels must "
            "sum to 0."
        )
    with Pool(1) as pool:
        effects = plain_table(model, "", contrast.estimates(pool), pool)
    features = np.arange(len(model.units))
    table = effects.entries(0 * features, features)
    if min_effect > 0:
        dofs = effects.dofs, effects.tail_dofs
        table["p_value"] = _beyond_threshold(table, effects.scores[0], dofs, float(min_effect))
        table["q_value"] = q_values(table["p_value"])
    return table
