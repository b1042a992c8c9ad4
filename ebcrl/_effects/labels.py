"""The table of labels: a line for each that was given, and for each seen only in combinations."""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from .._common.names import listing
from .._common.wording import spell
from .._inputs.terms import Terms, bonferroni, indicators, least_of_members
from .._types import Array
from .conditions.table import Contexts
from .estimation.fitting import Fitted
from .level import LEVEL
from .table import Effects
from .testing import calibration
from .testing.p_values import q_values

FAILED_CHECK = "The tests fail their check"
CONTROLS, SHARED_SHIFT, NO_CHANGE = (
    "controls",
    "shared shift",
    "no change",
)  # what labels are tested against


@dataclass(frozen=True)
class Listed:
    """The labels, and the lines of the regression that each stands for."""

    labels: list[str]
    lines: sparse.csr_array  # (labels, lines): its own, or those of a rare combination's members
    kinds: sparse.csr_array  # (labels, kinds): whose rows it has

    @classmethod
    def of(cls, terms: Terms) -> "Listed":
        present = {label: kind for label, kind in terms.kind_of_label.items() if terms.counts[kind]}
        kinds = np.array(list(present.values()), int)
        seen = np.flatnonzero(terms.counts @ terms.parts).tolist()
        gained = [single for single in seen if terms.singles[single] not in present]
        line = np.concatenate([terms.line[kinds], np.array(gained, int)])
        own_lines = indicators(line, terms.members.shape[1])
        rare = np.where(line < 0, np.pad(kinds, (0, len(gained))), -1)
        own_kinds = indicators(rare, len(terms.counts))
        return cls(
            labels=[*present, *(terms.singles[single] for single in gained)],
            lines=own_lines + own_kinds @ terms.members,
            kinds=own_kinds + own_lines @ terms.members.T,
        )


def _in_any_context(p_values: Array, contexts: Contexts | None) -> Array:
    """Return the p-values of acting in any context: by a shared effect, or by effects that
    differ.
    """
    if contexts is None:
        return p_values
    differs = bonferroni(indicators(contexts.label, len(p_values)).T.tocsr(), contexts.p_values)
    either = np.minimum(2 * np.fmin(p_values, differs), 1)
    return np.where(np.isnan(differs), p_values, either)


def _totals(listed: Listed, terms: Terms, of_kinds: Array) -> Array:
    """Return the totals over the controls, and over each label's rows."""
    return np.append(of_kinds @ terms.is_control, listed.kinds @ of_kinds)


@dataclass(frozen=True)
class LabelTests:
    """Line 0 is the controls together, and each further line is one label."""

    labels: Array  # (L,) of str
    rows: Array  # (L,): how many had a say in its estimate
    effects: Array  # (L,): the length of the shift in X, in standard deviations, shrunk
    p_values: Array  # (L,): of no difference from the controls; NaN where that cannot be tested
    q_values: Array  # (L,)
    false_p_values: Array = field(
        default_factory=lambda: np.empty(0)
    )  # of false labels among the controls
    confounders: Array = field(
        default_factory=lambda: np.empty(0, str)
    )  # columns that were not passed
    reference: str = CONTROLS  # `NO_CHANGE` says that the lines are covariates
    why_untested: str = "the design cannot tell them from another label or a covariate"
    replicates: Array | None = None  # (L,): how many hold it
    own_features: Array | None = None  # (L,): each one's place in X, or -1; None if none has one
    depths: Array | None = None  # (L,): the mean library size, for counts

    @property
    def acts(self) -> Array:
        """Return a mask of the labels whose q-value is below the level."""
        return self.q_values < LEVEL

    @classmethod
    def of(
        cls,
        listed: Listed,
        terms: Terms,
        effects: Effects,
        contexts: Contexts | None,
        sizes: Array | None,
        replicates: Array | None,
    ) -> "LabelTests":
        """Gather the tests of the listed labels. `sizes` and `replicates` are those of the rows."""
        p_values = _in_any_context(effects.p_values, contexts)
        if replicates is not None:
            sets = sparse.hstack([terms.members, 1.0 * terms.is_control[:, None]], format="csr")
            of_kinds = indicators(terms.kind, len(terms.counts)).T @ indicators(
                replicates, replicates.max() + 1
            )
            replicates = np.diff(sparse.csr_array(sets.T @ of_kinds).indptr)
            of_labels = least_of_members(listed.lines, replicates[:-1])
            replicates = np.append(replicates[-1], of_labels).astype(int)
        lengths = np.where(np.isnan(effects.p_values), np.nan, effects.lengths)
        own_entries, singles = (
            effects.own,
            {label: line for line, label in enumerate(terms.singles)},
        )
        named = np.append(np.where(own_entries.is_named, own_entries.features, -1), -1)
        own_features = named[[-1, *(singles.get(label, -1) for label in listed.labels)]]
        rows, depths = _totals(listed, terms, terms.counts), None
        if sizes is not None:
            totals = _totals(listed, terms, np.bincount(terms.kind, sizes, len(terms.counts)))
            depths = totals / np.where(rows > 0, rows, np.nan)
        return cls(
            labels=np.array(["controls", *listed.labels]),
            rows=rows.astype(int),
            effects=np.append(0, np.sqrt(listed.lines @ lengths**2)),
            p_values=np.append(np.nan, bonferroni(listed.lines, p_values)),
            q_values=np.append(np.nan, bonferroni(listed.lines, q_values(p_values))),
            replicates=replicates,
            own_features=own_features if own_entries.is_named.any() else None,
            depths=depths,
        )

    @classmethod
    def of_covariates(
        cls, names: list[str], effects: Effects, n_rows: int, sizes: Array | None
    ) -> "LabelTests":
        """Return the tests of an experiment without labels, whose lines are its covariates."""
        return cls(
            labels=np.array(["controls", *names]),
            rows=np.full(len(names) + 1, n_rows),
            effects=np.append(0, np.where(np.isnan(effects.p_values), np.nan, effects.lengths)),
            p_values=np.append(np.nan, effects.p_values),
            q_values=np.append(np.nan, q_values(effects.p_values)),
            reference=NO_CHANGE,
            why_untested="they are confounded with other covariates, or no row shows the noise",
            depths=None if sizes is None else np.full(len(names) + 1, sizes.mean()),
        )


def _of_replicates(labels: LabelTests, compares_units: bool) -> list[str]:
    if labels.replicates is None:
        return []
    if not compares_units:
        return [
            f"{spell('replicates')} has one replicate for each label, so nothing shows how "
            "replicates vary. A small p-value then means that these rows differ, and cannot tell "
            "the label from its well or animal. Add replicates."
        ]
    alone = labels.labels[labels.replicates == 1].tolist()
    if not alone:
        return []
    return [
        f"These have one replicate: {listing(alone)}. Their tests assume that it varies as the "
        "other labels' replicates do, and cannot tell an effect from one odd well or animal. "
        "Repeat those that matter."
    ]


def _of_calibration(p_values: Array) -> list[str]:
    if not calibration.fails(p_values):
        return []
    return [
        f"{FAILED_CHECK}: {(p_values < LEVEL).sum()} of {len(p_values)} groups of controls differ "
        "from the others at p < 0.05, where 1 in 20 should. So a weak finding may only be a "
        "difference between wells, lanes or donors. If the rows share such groups, pass them as "
        f"{spell('replicates')}, or as covariates if each has controls and labels. If none is left "
        "to name, trust only the effects that are far larger than the controls' differences."
    ]


def _of_confounders(columns: Array) -> list[str]:
    if len(columns) == 0:
        return []
    named = listing(list(map(repr, columns.tolist())))
    return [
        f"{FAILED_CHECK}: the controls differ by {named}, over "
        "which the labels are spread unevenly. So a label may differ only by that. Pass such a "
        "column as a covariate, or as replicates if each of its values has one label, as a guide "
        "does. Only if the labels cause it, as they may a cluster, is it best left out."
    ]


def _of_noise(fitted: Fitted) -> list[str]:
    if fitted.fit.design.free_rows.any():
        return []
    if fitted.variances.dof > 0:
        return [
            "No label has a second row, so the noise is estimated across the labels, as if most of "
            "them left each feature unchanged. Where many move a feature, its tests are too timid."
        ]
    return [
        "Nothing is tested, and the effects are plain differences: no two different rows have "
        "the same labels and covariates, so nothing shows the noise. Add rows."
    ]


def doubts(labels: LabelTests, fitted: Fitted, are_confounded: bool) -> list[str]:
    """Return what the tests cannot support, in words."""
    untested = listing(labels.labels[1:][np.isnan(labels.p_values[1:])].tolist())
    reason = labels.why_untested
    confounded = [f"These labels cannot be tested: {untested}. The reason is that {reason}."]
    counts_units = bool(fitted.strata) or (not fitted.has_units and fitted.variances.dof > 0)
    return (
        _of_noise(fitted)
        + (confounded if are_confounded and fitted.variances.dof > 0 else [])
        + _of_replicates(labels, counts_units)
        + _of_calibration(labels.false_p_values)
        + _of_confounders(labels.confounders)
    )
