"""How the domains differ in their covariance, for interventions that shift no mean."""

from functools import cached_property

import numpy as np

from ..._common.moments import variance_change
from ..._compute.pool import Pool
from ..._compute.rows import Rows
from ..._inputs.labels.design import Design
from ..._types import Array
from ..factors.within import Factors

_MOST_ROWS = 2000  # of a domain
_FEWEST_ROWS = 10  # in each half of a test
_CHANCE_MARGIN = 1.5  # real rows have heavier tails than the Gaussian ones that set the chance


class CovarianceChanges:
    """Works on the whitened factor scores of a sample of rows, which it reads when first asked."""

    def __init__(self, rows: Rows, design: Design, factors: Factors, pool: Pool) -> None:
        self._rows, self._design, self._factors, self._pool = rows, design, factors, pool

    @cached_property
    def _scores(self) -> list[Array]:
        """Return each domain's centred factor scores, for a sample of its rows in random order."""
        design, factors = self._design, self._factors
        share = np.minimum(_MOST_ROWS / design.counts, 1)[design.domain]
        rows = self._rows.subset(chosen := self._rows.order.lots < share)
        projector = factors.axes / np.sqrt(1 + factors.strengths) / factors.deviations[:, None]
        scores = rows.projected(projector, self._pool)
        parts = [
            scores[of_domain]
            for of_domain in rows.order.by_group(design.domain[chosen], len(design.labels))
        ]
        return [part - part.mean(axis=0) for part in parts]

    def score(self, node: int) -> float:
        """Return a score that is standard normal if targeting the node changes no variance."""
        labels = self._design.labels
        if self._factors.axes.shape[1] == 0:
            return 0.0
        n_targets = np.where(labels[:, node], np.inf, labels.sum(axis=1))
        targeted = np.vstack([self._scores[domain] for domain in np.flatnonzero(labels[:, node])])
        others = np.vstack(
            [self._scores[domain] for domain in np.flatnonzero(n_targets == min(n_targets))]
        )
        if min(len(targeted), len(others)) < 2 * _FEWEST_ROWS:
            return 0.0
        return variance_change(targeted, others)

    def changing(self, among: Array, least: int) -> Array:
        """Return the directions in the span of `among` (k, m) whose covariances change, most first.

        The first `least` are returned even if chance could give their change.
        """
        if among.shape[1] == 0:
            return among
        pooled = _covariance(np.vstack(self._scores))
        total = np.zeros((among.shape[1],) * 2)
        for scores in self._scores:
            change = among.T @ (_covariance(scores) - pooled)
            total += len(scores) * change @ change.T
        n_terms = (len(self._scores) - 1) * (len(pooled) + 1)
        chance = (np.sqrt(n_terms) + np.sqrt(2 * among.shape[1])) ** 2
        values, directions = np.linalg.eigh(total)
        count = max(int((values > _CHANCE_MARGIN * chance).sum()), least)
        return among @ directions[:, ::-1][:, :count]


def _covariance(centred: Array) -> Array:
    return centred.T @ centred / len(centred)
