"""Features that add nothing, and so are set aside: constants and copies of other features."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._common.wording import spell
from .._compute.blocks import dense
from .._compute.pool import Pool
from .._compute.rows import Rows
from .._compute.scatter import WIDE
from .._compute.survey import Survey
from .._types import Array

_ROUNDING = 1e-13  # relative: some hundred roundings of float64
_LEAST_OVERLAP = 30  # rows that two features must share, or chance could make them agree


@dataclass(frozen=True)
class Features:
    """Feature f is `intercept[f] + slope[f] * x[kept][source[f]]`."""

    kept: Array
    source: Array
    slope: Array
    intercept: Array

    @classmethod
    def all_of(cls, count: int) -> "Features":
        return cls(np.arange(count), np.arange(count), np.ones(count), np.zeros(count))

    def loadings(self, mixing: Array) -> Array:
        return mixing[self.source] * self.slope[:, None]

    def noise(self, variance: float | Array) -> float | Array:
        return (
            variance[self.source] * self.slope**2 if isinstance(variance, np.ndarray) else variance
        )

    def values(self, kept_values: Array) -> Array:
        return kept_values[..., self.source] * self.slope + self.intercept

    def note(self) -> list[str]:
        n_constant = int((self.slope == 0).sum())
        n_copies = len(self.slope) - len(self.kept) - n_constant
        if n_constant + n_copies == 0:
            return []
        kinds = {"constant or all but empty": n_constant, "duplicated": n_copies}
        named = ", ".join(f"{count} {kind}" for kind, count in kinds.items() if count)
        return [
            f"Features set aside: {named}. They add nothing, and the findings are not affected."
        ]


def _originals(survey: Survey, usable: Array) -> Array:
    """Return, for each usable feature, the first that it equals up to scale and offset."""
    span = (survey.highest - survey.lowest)[usable]
    middle = (survey.highest + survey.lowest)[usable] / 2
    contrast = survey.fingerprint[usable] / np.sqrt(survey.n_rows)
    keys = np.array([contrast, survey.mean[usable] - middle]) * np.sign(contrast) / span
    slack = _ROUNDING * np.sqrt(survey.n_rows) * survey.magnitude[usable] / span
    order = np.argsort(keys[0], kind="stable")
    differs = (
        np.abs(np.diff(keys[:, order])) > np.maximum(slack[order][1:], slack[order][:-1])
    ).any(axis=0)
    opens = np.concatenate([[True], differs])
    originals = np.empty_like(usable)
    originals[order] = np.minimum.reduceat(usable[order], np.flatnonzero(opens))[
        np.cumsum(opens) - 1
    ]
    return originals


def _mismatches(block: Any) -> Array:
    """Return, for each pair of features, a sum that only equal values keep at zero, and the number
    of rows that have both.
    """
    values = np.asarray(dense(block), float) + 0.0  # merges the two zeros
    present = (~np.isnan(values)).astype(float)
    hashes = present * (values.view(np.uint64) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(54))
    squares = (hashes**2).T @ present
    return np.array([squares + squares.T - 2 * hashes.T @ hashes, present.T @ present])


def _exact_originals(rows: Rows, pool: Pool, usable: Array) -> Array:
    """Find each feature's original by comparing the values themselves.

    Gaps in different places hide a copy from its fingerprint.
    """
    mismatch, overlap = rows.columns(usable).add_up(pool, _mismatches)
    same = (mismatch == 0) & (overlap >= _LEAST_OVERLAP) | np.eye(len(usable), dtype=bool)
    first = same.argmax(axis=0)
    return usable[np.where(first[first] == first, first, np.arange(len(usable)))]


def informative_features(rows: Rows, pool: Pool, survey: Survey, n_nodes: int) -> Features:
    too_few = (survey.n_missing > 0) & (survey.n_rows - survey.n_missing < 2 * (n_nodes + 1))
    usable = np.flatnonzero(survey.varies & ~too_few)
    if len(usable) < n_nodes:
        raise ValueError(
            f"{spell('X')} has enough values in only {len(usable)} features, but {spell('dag')} "
            f"has {n_nodes} nodes."
        )
    originals = _originals(survey, usable)
    scaled = originals != usable
    if survey.first_missing and len(usable) <= WIDE:
        exact = np.arange(len(survey.lowest))
        exact[usable[~scaled]] = _exact_originals(rows, pool, usable[~scaled])
        scaled &= exact[originals] == originals
        originals = np.where(scaled, originals, exact[usable])
    if len(np.unique(originals)) <= n_nodes:  # one latent drowns all else; a later check warns
        originals = usable
    kept, span = np.unique(originals), survey.highest - survey.lowest
    source, slope = np.zeros(len(span), np.int64), np.zeros(len(span))
    source[usable] = np.searchsorted(kept, originals)
    opposed = np.sign(survey.fingerprint[usable]) * np.sign(survey.fingerprint[originals]) < 0
    slope[usable] = np.where(scaled, np.where(opposed, -1, 1) * span[usable] / span[originals], 1)
    intercept = survey.mean - slope * survey.mean[kept][source]
    intercept[usable[~scaled]] = 0
    return Features(kept, source, slope, intercept)
