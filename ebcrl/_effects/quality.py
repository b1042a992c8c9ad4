"""The table of samples: each replicate's or row's weight, and what it resembles."""

from dataclasses import dataclass

import numpy as np

from .._cleaning.stage import Usable
from .._common.names import listing
from .._inputs.terms import Terms
from .._types import Array
from .estimation.fitting import Fitted
from .estimation.regression import LARGEST_LOG
from .estimation.replicates import UnitResiduals
from .estimation.samples import resembled_cells

_NAMED_WEIGHT = 0.5  # below it, a sample is called odd
_PRIOR_COUNT = 5.0  # so that rare genes do not rule the distances


@dataclass(frozen=True)
class Samples:
    names: Array  # of str
    labels: Array  # of str; "" for a replicate with several
    rows: Array
    weights: Array  # the mean over its rows; 0 for a row that was left out
    is_odd: Array  # of bool: it, or one of its labels, has a clearly lower weight
    resembles: Array  # of str: another label that it looks like, or ""

    def doubts(self) -> list[str]:
        """Return sentences that name the odd samples, and those that may have been swapped."""
        sentences = []
        names = [f"number {name}" if name.isdecimal() else name for name in self.names.tolist()]
        if odd := np.flatnonzero(self.is_odd & (self.weights > 0)).tolist():
            named = [f"{names[own]} (weight {self.weights[own]:.2g})" for own in odd]
            sentences.append(
                "These samples are far noisier than the others of their label, and are weighted "
                f"down: {listing(named)}. The table 'samples' has every weight."
            )
        if swapped := np.flatnonzero(self.resembles != "").tolist():
            named = [f"{names[own]} resembles {self.resembles[own]}" for own in swapped]
            sentences.append(
                f"These samples resemble another group more than their own: {listing(named)}. "
                "They were fitted as labelled. Check whether they were swapped."
            )
        return sentences


def _profiles(samples: UnitResiduals, fitted: Fitted, is_logged: bool) -> Array:
    """Return each unit's difference from its baseline, on a scale that the features share."""
    fit, variances = fitted.fit, fitted.variances
    labels = (samples.units.averages @ fit.design.matrix)[:, : fit.design.intercept]
    effects, is_tested = labels @ fit.coefficients[: fit.design.intercept], variances.linear > 0
    if fit.are_logs:
        baselines = samples.means * np.exp(-np.clip(effects, -LARGEST_LOG, LARGEST_LOG))
        observed = np.maximum(samples.means + samples.excess, 0)
        return np.log((observed + _PRIOR_COUNT) / (baselines + _PRIOR_COUNT))[:, is_tested]
    profiles = (samples.excess / samples.means + effects)[:, is_tested]
    return profiles if is_logged else profiles / np.sqrt(variances.linear[is_tested])


def sample_table(fitted: Fitted, usable: Usable, terms: Terms, is_logged: bool) -> Samples | None:
    """Return None for many rows without replicates. `terms` are of all the rows."""
    if fitted.samples is None:
        return None
    design, units, given = fitted.fit.design, fitted.samples.units, usable.given
    kinds = np.array(terms.names_of(np.arange(len(terms.counts))), object)
    kinds[terms.is_control] = min(given.names.controls, default="control")
    label, weights = kinds[terms.kind], np.zeros(len(terms.kind))
    weights[usable.rows] = design.weights[design.group]

    unit = units.sets.argmax(axis=1)[design.group]
    names_of_cells = np.full(units.parent.max() + 2, "", object)
    names_of_cells[units.parent[unit]] = label[usable.rows]
    resembled = resembled_cells(_profiles(fitted.samples, fitted, is_logged), units.parent)
    resembles = np.full(len(label), "", object)
    resembles[usable.rows] = names_of_cells[resembled[unit]]
    resembles[resembles == label] = ""  # another dose or context of the same label

    sample, rows = np.arange(len(label)), np.ones(len(label), bool)
    if given.replicates is not None and (
        fitted.has_units or np.bincount(given.replicates).max() == 1
    ):
        rows = usable.rows
        present, sample = np.unique(given.replicates[rows], return_inverse=True)
        names = np.array(given.names.replicates)[present]
    else:
        names = given.names.of_each_row(len(label))
    label, weights, resembles = label[rows], weights[rows], resembles[rows]
    of_samples = np.full((2, len(names)), "", object)
    of_samples[0, sample] = label
    of_samples[0, sample[of_samples[0, sample] != label]] = ""
    of_samples[1, sample[resembles != ""]] = resembles[resembles != ""]
    n_rows = np.bincount(sample)
    return Samples(
        names=names,
        labels=of_samples[0].astype(str),
        rows=n_rows,
        weights=np.bincount(sample, weights) / n_rows,
        is_odd=np.bincount(sample, weights < _NAMED_WEIGHT) > 0,
        resembles=of_samples[1].astype(str),
    )
