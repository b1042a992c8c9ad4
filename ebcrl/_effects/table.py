"""The tables that the stage makes. They need X no more."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import stdtrit

from .._common.spikes import Spikes
from .._compute.pool import Pool, split_rows
from .._types import Array
from .level import LEVEL
from .testing.own import OwnEntries
from .testing.p_values import in_any_feature, q_values, table_p_values

COVERAGE = 0.9  # of the intervals
_ENTRIES_AT_ONCE = 2**17  # which stay in the cache
_NO_COUNTS = 3.0  # the error of a log fold change, beyond that of a lone count


@dataclass(frozen=True)
class Estimates:
    """Contrasts before shrinkage. An entry that cannot be tested has no error and a score of 0."""

    values: Array  # (contrasts, features), in the units of the model's effects
    errors: Array
    scores: Array
    dofs: Array  # (contrasts,): of the errors
    tail_dofs: Array  # of the t that false labels of that size follow
    effective_rows: Array  # as many rows against an exact baseline would tell as much
    are_logs: bool

    def __getitem__(self, chosen: slice) -> "Estimates":
        return replace(self, **{name: getattr(self, name)[chosen] for name in _BY_CONTRAST})

    @classmethod
    def joined(cls, parts: list["Estimates"]) -> "Estimates":
        arrays: dict[str, Any] = {
            name: np.concatenate([getattr(part, name) for part in parts]) for name in _BY_CONTRAST
        }
        return replace(parts[0], **arrays)

    @property
    def plausible_errors(self) -> Array:
        """Return the errors, capped for counts: without counts an error has no bound, but a fold
        change has.
        """
        return np.minimum(self.errors, _NO_COUNTS) if self.are_logs else self.errors

    @property
    def untested_effects(self) -> Array:
        """Return what stands for an untested entry: its estimate, or 0 for too few counts."""
        return self.values * ~(self.are_logs & (self.dofs[:, None] > 0))

    @property
    def p_values(self) -> Array:
        """Return each contrast's p-value of 0 in every feature, or NaN if none was tested."""
        n_tested = (~np.isnan(self.errors)).sum(axis=1)
        dofs = self.dofs[:, None], self.tail_dofs[:, None]
        return np.where(n_tested > 0, in_any_feature(self.scores, n_tested, *dofs), np.nan)


_BY_CONTRAST = {field.name for field in fields(Estimates)} - {"are_logs"}


@dataclass(frozen=True)
class FeatureEffects:
    """The table of features. Its arrays are (labels, features), in few bytes an entry."""

    labels: Array  # of str: the single labels, and then the designed combinations
    is_single: Array  # (labels,) of bool
    units: Array  # (features,): of the effects, their errors and their deviations
    means: Array  # (features,)
    shrunk: Array
    deviations: Array  # of the posterior
    estimates: Array
    errors: Array  # NaN where nothing could be tested
    scores: Array
    false_sign_rates: Array
    dofs: Array  # (labels,): of the errors
    tail_dofs: Array  # of the t that false labels of that size follow
    families: Array  # (labels,): those with one number share a false discovery rate
    family_q_values: Array  # (labels,): of no effect on any feature

    @property
    def singles(self) -> "FeatureEffects":
        """Return the table without its combinations."""
        by_label = {name: column for name, column in vars(self).items() if name in _BY_LABEL}
        return replace(
            self, **{name: column[: self.is_single.sum()] for name, column in by_label.items()}
        )

    @cached_property
    def p_values(self) -> Array:
        scores = np.where(np.isnan(self.errors), np.nan, self.scores)
        return table_p_values(scores, self.dofs, self.tail_dofs)

    @cached_property
    def q_values(self) -> Array:
        """Return q-values that control the false discovery rate within each family (Benjamini and
        Bogomolov, 2014).

        A family that fails its own test gets no list. The others' level is lowered by the share
        of the families that passed, which pays for their selection.
        """
        found, gates = np.empty_like(self.p_values), self.family_q_values
        for family in np.unique(self.families):
            rows = np.flatnonzero(self.families == family)
            found[rows] = q_values(self.p_values[rows].ravel()).reshape(len(rows), -1)
        found *= max((~np.isnan(gates)).sum(), 1) / max((gates < LEVEL).sum(), 1)
        return np.clip(found, gates[:, None], 1, out=found)

    def entries(self, lines: Array, features: Array, shrunk: bool = True) -> dict[str, Array]:
        """Return the columns of the table, for these pairs."""
        return self._columns((lines, features), lines, features, shrunk)

    def all_entries(self, lines: Array) -> dict[str, Array]:
        """Return the columns of the table, for every feature under each of these labels."""
        n_features, first = len(self.units), lines[:0]
        names = self.entries(first, first)
        table = {name: np.empty((len(lines), n_features)) for name in names}

        def fill(part: slice) -> None:
            chosen = lines[part]
            for name, column in self._columns(chosen, chosen[:, None], slice(None), True).items():
                table[name][part] = column

        with Pool(None) as pool:
            list(pool.map(fill, split_rows(len(lines), _ENTRIES_AT_ONCE // n_features + 1)))
        return {name: column.ravel() for name, column in table.items()}

    def _columns(self, pairs: Any, lines: Array, features: Any, shrunk: bool) -> dict[str, Array]:
        units = self.units[features]
        estimates, errors = self.estimates[pairs] * units, self.errors[pairs] * units
        effects = self.shrunk[pairs] * units if shrunk else estimates
        margins = stdtrit(self.dofs, (1 + COVERAGE) / 2)[lines] * errors
        return {
            "effect": effects,
            "low": np.minimum(estimates - margins, effects),
            "high": np.maximum(estimates + margins, effects),
            "lfsr": self.false_sign_rates[pairs].astype(float),
            "p_value": self.p_values[pairs],
            "q_value": self.q_values[pairs],
            "mean": self.means[features],
            "raw_effect": estimates,
            "std_error": errors,
        }


_BY_LABEL = {field.name for field in fields(FeatureEffects)} - {"units", "means"}


@dataclass(frozen=True)
class Effects:
    """What the later stages take, for each single label and designed combination."""

    p_values: Array  # of no effect on any feature; NaN where the design hides the label
    own: OwnEntries
    features: FeatureEffects
    are_logs: bool
    lengths: Array  # of the shrunk shift, in standard deviations of a row
    noise: Spikes  # how the features' scores correlate by chance, along the clear axes
    covariance: Spikes  # and along all, for whitening
