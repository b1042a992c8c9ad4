"""The entries that hold the effects stage's tables and models, in a fit or a comparison."""

from functools import partial
from itertools import count, takewhile
from typing import Any

from scipy import sparse

from ..._effects.conditions.table import (
    Combinations,
    Conditions,
    Contexts,
    DoseCurves,
    Interactions,
    SharedShift,
)
from ..._effects.design.cells import Cells
from ..._effects.design.equations import NormalEquations
from ..._effects.estimation.replicates import Stratum
from ..._effects.estimation.sets import Sets
from ..._effects.estimation.variances import Variances
from ..._effects.model import LinearModel, Models
from ..._effects.quality import Samples
from ..._effects.table import FeatureEffects
from .groups import Entries, EntryGroup

_EFFECTS = EntryGroup(
    "effects.",
    "labels is_single units means shrunk deviations estimates errors scores false_sign_rates dofs "
    "tail_dofs families family_q_values",
)
_CONTEXTS = EntryGroup("contexts.", "names label context rows lengths p_values")
_CONTEXT_EFFECTS = EntryGroup("context_effects.", _EFFECTS.names)
_SHIFT = EntryGroup("shift.", "shares")
_SHIFT_EFFECTS = EntryGroup("shift_effects.", _EFFECTS.names)
_DOSE_CURVES = EntryGroup("dose_curves.", "label context doses highest_doses shrunk deviations")
_COMBINATIONS = EntryGroup("combinations.", "members context doses members_seen estimates errors")
_INTERACTIONS = EntryGroup("interactions.", "labels rows departures kinds p_values")
_SAMPLES = EntryGroup(
    "samples.", "names labels rows weights is_odd resembles components component_shares"
)
_MODELS = EntryGroup("models.", "covariates levels")

# Each model's entries have a prefix of their own.
_MODEL = (
    "members is_additive effects covariate_effects units means control_is_zero least_null_share "
    "unit_ratios redundancy correlation tails"
)
_SETS = "sums n_rows free_rows exposures sizes"
_PARTS: dict[str, tuple[Any, str]] = {
    "cells": (Cells, "label context dose highest_dose"),
    "sets": (Sets, _SETS),
    "references": (Sets, _SETS),
    "variances": (
        Variances,
        "linear quadratic dof are_counts unmoderated borrowed_rows by_moments",
    ),
}
_STRATUM, _SPARSE = "variances dof probes", "data indices indptr"


def _describe_model(prefix: str, model: LinearModel) -> Entries:
    entries = EntryGroup(prefix, _MODEL).entries(model) | {
        f"{prefix}n_sparse": model.equations.n_sparse
    }
    for name, (_, attributes) in _PARTS.items():
        entries |= EntryGroup(f"{prefix}{name}.", attributes).entries(getattr(model, name))
    matrices = {"columns": model.columns, "covariate_columns": model.covariate_columns}
    for name, matrix in (matrices | {"gram": model.equations.gram}).items():
        entries |= EntryGroup(f"{prefix}{name}.", _SPARSE).entries(matrix)
    for place, stratum in enumerate(model.strata):
        entries |= EntryGroup(f"{prefix}strata.{place}.", _STRATUM).entries(stratum)
    return entries


def _numbered(prefix: str, entries: Entries) -> list[str]:
    """Return the prefixes that go on with 0, 1 and so on, as far as entries have them."""
    prefixes = (f"{prefix}{place}." for place in count())
    return list(takewhile(lambda own: any(name.startswith(own) for name in entries), prefixes))


def _restore_model(prefix: str, entries: Entries) -> LinearModel:
    n_columns = len(entries[f"{prefix}gram.indptr"]) - 1

    def matrix(name: str) -> sparse.csr_array:
        arrays = tuple(entries[f"{prefix}{name}.{part}"] for part in _SPARSE.split())
        restored = sparse.csr_array(arrays, (len(arrays[-1]) - 1, n_columns))
        restored.check_format(full_check=True)  # the kernels would read past a bad index
        return restored

    parts = {
        name: kind(**EntryGroup(f"{prefix}{name}.", attributes).arguments(entries))
        for name, (kind, attributes) in _PARTS.items()
    }
    strata = (EntryGroup(stratum, _STRATUM) for stratum in _numbered(f"{prefix}strata.", entries))
    return LinearModel(
        **EntryGroup(prefix, _MODEL).arguments(entries),
        **parts,
        columns=matrix("columns"),
        covariate_columns=matrix("covariate_columns"),
        equations=NormalEquations(matrix("gram"), int(entries[f"{prefix}n_sparse"])),
        strata=tuple(Stratum(**group.arguments(entries)) for group in strata),
    )


def describe_effects(
    features: FeatureEffects | None,
    conditions: Conditions,
    models: Models | None,
    samples: Samples | None,
) -> Entries:
    contexts, shift = conditions.contexts, conditions.shared_shift
    entries = {
        **_EFFECTS.entries(features),
        **_CONTEXTS.entries(contexts),
        **_CONTEXT_EFFECTS.entries(contexts.features if contexts else None),
        **_DOSE_CURVES.entries(conditions.dose_curves),
        **_COMBINATIONS.entries(conditions.combinations),
        **_INTERACTIONS.entries(conditions.interactions),
        **_SHIFT.entries(shift),
        **_SHIFT_EFFECTS.entries(shift.features if shift else None),
        **_SAMPLES.entries(samples),
        **_MODELS.entries(models),
    }
    for place, model in enumerate(models.fits if models else ()):
        entries |= _describe_model(f"models.{place}.", model)
    return entries


def restore_effects(entries: Entries) -> dict[str, Any]:
    """Return the arguments of `describe_effects`, by name."""
    in_contexts = _CONTEXT_EFFECTS.optional(FeatureEffects, entries)
    of_shift = _SHIFT_EFFECTS.optional(FeatureEffects, entries)
    conditions = Conditions(
        contexts=_CONTEXTS.optional(partial(Contexts, features=in_contexts), entries),
        dose_curves=_DOSE_CURVES.optional(DoseCurves, entries),
        combinations=_COMBINATIONS.optional(Combinations, entries),
        interactions=_INTERACTIONS.optional(Interactions, entries),
        shared_shift=_SHIFT.optional(partial(SharedShift, of_shift), entries),
    )
    fits = tuple(_restore_model(prefix, entries) for prefix in _numbered("models.", entries))
    return {
        "features": _EFFECTS.optional(FeatureEffects, entries),
        "conditions": conditions,
        "models": _MODELS.optional(partial(Models, fits), entries),
        "samples": _SAMPLES.optional(Samples, entries),
    }
