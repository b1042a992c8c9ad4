"""The table of samples: each replicate's or row's weight, and what it resembles."""

from dataclasses import dataclass

import numpy as np

from .._cleaning.stage import Usable
from .._common.names import listing
from .._inputs.terms import Terms, indicators
from .._types import Array
from .estimation.fitting import Fitted
from .estimation.regression import LARGEST_LOG
from .estimation.replicates import UnitResiduals
from .estimation.samples import resembled_cells

_NAMED_WEIGHT = 0.5  # below it, a sample is called odd
_PRIOR_COUNT = 5.0  # so that rare genes do not rule the distances
_FEWEST_PEERS, _FAR = 8, 5.0  # samples that show a label's spread, and a multiple of that spread
_MOST_PLOTTED = 100  # samples that can be told apart in a picture
_PLOTTED_FEATURES = 500  # the most variable, as in DESeq2's plotPCA


@dataclass(frozen=True)
class Samples:
    names: Array  # of str
    labels: Array  # of str; "" for a replicate with several
    rows: Array
    weights: Array  # the mean over its rows; 0 for a row that was left out
    is_odd: Array  # of bool: it, or one of its labels, has a clearly lower weight
    resembles: Array  # of str: another label that it looks like, or ""
    components: Array | None = None  # (samples, 2), if they are few; NaN for one that was left out
    component_shares: Array | None = None  # (2,): of the variance

    @property
    def lie_apart(self) -> Array:
        """Return a mask of the samples that lie far from their label's others on the components."""
        is_far = np.zeros(len(self.names), bool)
        if self.components is None:
            return is_far
        for label in np.unique(self.labels):
            peers = np.flatnonzero((self.labels == label) & ~np.isnan(self.components[:, 0]))
            if len(peers) >= _FEWEST_PEERS:
                points = self.components[peers]
                distances = np.linalg.norm(points - np.median(points, axis=0), axis=1)
                is_far[peers] = distances > _FAR * np.median(distances)
        return is_far

    def doubts(self) -> list[str]:
        """Return sentences that name the odd samples, and those that may have been swapped."""
        sentences = []
        names = [f"number {name}" if name.isdecimal() else name for name in self.names.tolist()]
        if odd := np.flatnonzero(self.is_odd & (self.weights > 0)).tolist():
            named = [f"{names[sample]} (weight {self.weights[sample]:.2g})" for sample in odd]
            sentences.append(
                "These samples are far noisier than the others of their label, and are weighted "
                f"down: {listing(named)}. The table 'samples' has every weight."
            )
        if swapped := np.flatnonzero(self.resembles != "").tolist():
            named = [f"{names[sample]} resembles {self.resembles[sample]}" for sample in swapped]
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


def _principal_components(profiles: Array) -> tuple[Array, Array]:
    """Return the samples' scores on the first two components, and their shares of the variance."""
    profiles = profiles[:, np.argsort(-profiles.var(axis=0), kind="stable")[:_PLOTTED_FEATURES]]
    centred = profiles - profiles.mean(axis=0)
    variances, vectors = np.linalg.eigh(centred @ centred.T)
    leading, vectors = np.maximum(variances[:-3:-1], 0), vectors[:, :-3:-1]
    signs = np.sign(vectors[np.abs(vectors).argmax(axis=0), [0, 1]])
    return vectors * signs * np.sqrt(leading), leading / max(variances.sum(), 1e-300)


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
    profiles = _profiles(fitted.samples, fitted, is_logged)
    resembled = resembled_cells(profiles, units.parent)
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
    n_rows, components, shares = np.bincount(sample), None, None
    if 2 < len(names) <= _MOST_PLOTTED and profiles.shape[1] > 1:
        used, place = np.unique(sample[usable.rows[rows]], return_inverse=True)
        averages = indicators(place, len(used)).T @ indicators(unit, len(profiles))
        components = np.full((len(names), 2), np.nan)
        components[used], shares = _principal_components(
            averages @ profiles / np.bincount(place)[:, None]
        )
    return Samples(
        names=names,
        labels=of_samples[0].astype(str),
        rows=n_rows,
        weights=np.bincount(sample, weights) / n_rows,
        is_odd=np.bincount(sample, weights < _NAMED_WEIGHT) > 0,
        resembles=of_samples[1].astype(str),
        components=components,
        component_shares=shares,
    )
