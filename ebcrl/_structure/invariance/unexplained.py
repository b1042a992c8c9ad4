"""What a node shares with its distant ancestors beyond its parents: the sign of a missing edge."""

from dataclasses import dataclass

import numpy as np

from ..._common.moments import Moments, solve_scaled
from ..._types import Array
from .conditions import Conditions

NOTABLE_CORRELATION = 0.15  # a weaker one hardly changes a latent
_CLEAR = 10.0  # standard errors, which for a median over domains are only rough
_ROWS_A_PARENT = 20  # in every domain, or the partial correlations are too loose to use
_FROM_CURVES = 1 / 30  # the share of such pairs that curved mechanisms alone can give


def _partial_correlations(moments: Moments, domains: Array, node: int, parents: Array) -> Array:
    """Return the node's correlation (domains, d) with every other, given its parents."""
    noise, family = moments.noise, np.append(parents, node)
    covariances = moments.covariances[np.ix_(domains, family)]  # (domains, family, d)
    signal = covariances - noise[family]
    among = signal[:, :-1, parents]
    places = np.arange(len(parents))
    among[:, places, places] = np.maximum(among[:, places, places], noise[parents, parents] / 10)
    slopes = solve_scaled(among, signal[:, :-1])  # (domains, parents, d)

    explained = 2 * covariances[:, :-1] - covariances[:, :-1, parents] @ slopes
    variances = moments.variances[domains] - (slopes * explained).sum(axis=1)
    deviations = np.sqrt(np.abs(variances) + np.diag(noise) / 100)
    with_residual = signal[:, -1] - np.einsum("ep,epk->ek", slopes[..., node], signal[:, :-1])
    shared = with_residual - np.einsum("ep,epk->ek", with_residual[:, parents], slopes)
    return shared / (deviations * deviations[:, [node]])


@dataclass(frozen=True)
class Unexplained:
    correlations: Array  # [ancestor, node]
    rows: Array  # (d,): that each node's rest on
    n_pairs: int  # of a node and a distant ancestor

    @classmethod
    def of(cls, conditions: Conditions, moments: Moments) -> "Unexplained":
        """Measure the correlations that the graph does not explain.

        It takes the median over domains, since curved mechanisms give some in a few.
        """
        dag = conditions.dag
        distant = conditions.lineage & ~dag & ~np.eye(len(dag), dtype=bool)
        correlations, rows = np.zeros(dag.shape), np.zeros(len(dag))
        for node in np.flatnonzero(distant.any(axis=0)).tolist():
            parents = np.flatnonzero(dag[:, node])
            uncut = ~conditions.labels[:, node]
            if not uncut.any() or moments.counts[uncut].min() < _ROWS_A_PARENT * len(parents):
                continue
            by_domain = _partial_correlations(moments, np.flatnonzero(uncut), node, parents)
            correlations[:, node] = distant[:, node] * np.median(by_domain, axis=0)
            rows[node] = moments.counts[uncut].sum()
        return cls(correlations, rows, int(distant.sum()))

    @property
    def missing_edges(self) -> Array:
        """Return the correlations that are large and clear enough to suggest an edge, and
        else 0.
        """
        sizes = np.abs(self.correlations)
        suggests = (sizes > NOTABLE_CORRELATION) & (sizes * np.sqrt(self.rows) > _CLEAR)
        return np.where(suggests, self.correlations, 0.0)

    @property
    def disagreement(self) -> float:
        """Return a rough chi-square over them all."""
        return float((self.correlations**2 * self.rows).sum())

    @property
    def lacks_many_edges(self) -> bool:
        return int(np.count_nonzero(self.missing_edges)) > _FROM_CURVES * self.n_pairs
