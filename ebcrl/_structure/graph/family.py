"""The evidence for one node's parents: a Bayesian regression on the domains' covariances."""

from dataclasses import dataclass
from functools import cache, cached_property, lru_cache, partial

import numpy as np
from scipy.special import logit, softmax

from ebcrl_kernels.marginal import log_marginals

from ..._common.moments import solve_scaled
from ..._types import Array
from .coordinates import Coordinates
from .products import UNMOVED_SLOPES, Child, Parent
from .shapes import N_SHAPES, PRIOR

_KEPT_PARENTS = 4  # for each node; each takes the memory of one domain's covariance, or more


@dataclass(frozen=True, eq=False)
class Family:
    node: int
    sources: tuple["Family", ...]  # the parents' own families, as they were at the fit
    row: Array  # (m,): z = row @ u
    coefficients: Array  # (parents, shapes)
    evidence: float  # the log Bayes factor against no parents
    cut: float  # the probability that targeting the node cuts it from them
    contrived: float  # and that no one simple shape describes their effect

    @cached_property
    def parents(self) -> tuple[int, ...]:
        return tuple(source.node for source in self.sources)

    @property
    def cut_odds(self) -> float:
        """Return the log Bayes factor of a cut, against parents that keep their effect."""
        return float(logit(self.cut) - logit(PRIOR.cut_share))

    def own_noise(self, data: Coordinates) -> Array:
        """Return the combination (domains, m) that gives the node's own noise in each domain."""
        kept = 1 - self.cut * data.targeted[:, self.node]
        lines = np.tile(self.row, (len(kept), 1))
        for source, coefficients in zip(self.sources, self.coefficients, strict=True):
            parent = Parent.of(data, source.row)
            slopes = (UNMOVED_SLOPES + parent.bends) @ coefficients
            lines -= np.outer(kept * slopes, parent.row)
        return lines


def _as_parent(data: Coordinates, family: Family) -> Parent:
    return Parent.of(data, family.row)


class Memory:
    """What the regressions of one search share. It meets most families many times."""

    def __init__(self, data: Coordinates) -> None:
        self.data = data
        self.families: dict[tuple[int, tuple[Family, ...]], Family] = {}
        self.child = cache(partial(Child, data))
        self.parent = lru_cache(_KEPT_PARENTS * len(data.nodes))(partial(_as_parent, data))


class NodeRegression:
    """The regression of one node on any of the `candidates`."""

    def __init__(self, memory: Memory, node: int, candidates: list[Family]) -> None:
        self._memory = memory
        self._node = node
        self._sources = {family.node: family for family in candidates}
        self.candidates = list(self._sources)

    def family(self, parents: tuple[int, ...]) -> Family:
        known = self._memory.families
        key = self._node, tuple(self._sources[parent] for parent in parents)
        if key not in known:
            known[key] = self._fit(key[1])
        return known[key]

    @cached_property
    def _parents(self) -> list[Parent]:
        return [self._memory.parent(family) for family in self._sources.values()]

    @cached_property
    def _products(self) -> Array:
        return self._memory.child(self._node).products(self._parents)

    def _marginals(self, places: list[int]) -> tuple[Array, Array]:
        """Return the log marginal likelihood and the coefficients under each component of the
        prior.
        """
        node, n_priors = self._node, len(PRIOR.is_cut)
        lines = [N_SHAPES * place + shape for place in places for shape in range(N_SHAPES)]
        chosen = np.array([*lines, N_SHAPES * len(self.candidates)])
        variances = self._memory.data.usual[node, node] * PRIOR.variances
        counts = self._memory.child(node).counts
        logs, coefficients = np.empty(n_priors), np.empty((len(chosen), n_priors))
        scratch = np.empty((len(chosen), len(chosen), 4))
        log_marginals(
            self._products, chosen, PRIOR.is_cut, counts, variances, scratch, logs, coefficients
        )
        return logs, coefficients[:-1]

    def row_covariance(self) -> Array:
        """Return the posterior covariance of the node's row, with all candidates as parents."""
        data, child = self._memory.data, self._memory.child(self._node)
        if not self.candidates:
            return np.zeros_like(data.usual)
        logs, coefficients = self._marginals(list(range(len(self.candidates))))
        posterior = softmax(logs + PRIOR.log_weights)
        deviations = coefficients - (coefficients @ posterior)[:, None]
        between = deviations * posterior @ deviations.T

        # Within the likeliest component, by Laplace's approximation.
        likeliest = int(posterior.argmax())
        *of_groups, penalty = self._products[PRIOR.is_cut[likeliest]]
        line = np.append(coefficients[:, likeliest], 1)
        weights = child.counts / (np.array(of_groups) @ line @ line)
        precision = (penalty + np.tensordot(weights, of_groups, 1))[:-1, :-1]
        prior = data.usual[self._node, self._node] * PRIOR.variances[:, likeliest]
        precision += np.diag(np.tile(1 / prior, len(self.candidates)))
        effects = np.concatenate([parent.effects for parent in self._parents])
        return effects.T @ (between @ effects + solve_scaled(precision, effects))

    def _fit(self, sources: tuple[Family, ...]) -> Family:
        if not sources:
            row = np.eye(1, len(self._memory.data.nodes), self._node)[0]
            return Family(self._node, (), row, np.empty((0, N_SHAPES)), 0.0, 0.0, 0.0)
        child = self._memory.child(self._node)
        places = [self.candidates.index(source.node) for source in sources]
        logs, coefficients = self._marginals(places)

        logs += PRIOR.log_weights
        total = np.logaddexp.reduce(logs)
        posterior = np.exp(logs - total)
        mean = coefficients @ posterior
        effects = np.concatenate([self._parents[place].effects for place in places])
        return Family(
            self._node,
            sources,
            row=child.line + mean @ effects,
            coefficients=mean.reshape(len(sources), N_SHAPES),
            evidence=float(total - child.null),
            cut=min(float(posterior @ PRIOR.is_cut), 1.0),
            contrived=float(posterior @ PRIOR.is_free),
        )
