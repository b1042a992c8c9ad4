"""The evidence for one node's parents: a Bayesian regression on the domains' covariances.

Targeting node k moves a parent p by `t_pk`, so `z_p = t_p @ u`. If the parent acts through f, that
moves the node by `f(t_pk)`. So the node itself is

    z = u + sum over parents of f(t_p) @ u.

Where the node is cut, that is its own noise. Elsewhere the parents' effect `f'(t_pe) z_p` comes
off it, at the slope of the domain e. Both are linear in f, which is a sum of a few shapes. A
**line** is a combination of the coordinates u: one for each parent and shape, and last the node's.
"""

from dataclasses import dataclass

import numpy as np

from ebcrl_kernels.marginal import log_marginals

from ..._types import Array
from .coordinates import Coordinates
from .shapes import N_SHAPES, PRIOR, shapes


@dataclass(frozen=True)
class Family:
    parents: tuple[int, ...]
    row: Array  # (m,): z = row @ u
    evidence: float  # the log Bayes factor against no parents
    cut: float  # the probability that targeting the node cuts it from them
    contrived: float  # and that no one simple shape describes their effect
    own_noise: Array  # (domains, m): the line that gives it in each domain


@dataclass(frozen=True)
class _Products:
    """Averages over a group of domains, in which the node has one residual variance."""

    lines: Array  # with each other
    mixed: Array  # with u
    plain: Array  # of u with itself

    @classmethod
    def of(cls, lines: Array, covariances: Array, weights: Array) -> "_Products":
        """`lines` is (domains, k, m), or (k, m) if they are the same in all."""
        shares = weights / weights.sum()
        plain = np.tensordot(shares, covariances, 1)
        if lines.ndim == 2:
            return cls(lines @ plain @ lines.T, lines @ plain, plain)
        images = shares[:, None, None] * (lines @ covariances)
        return cls(np.tensordot(images, lines, ((0, 2), (0, 2))), images.sum(axis=0), plain)

    def less(self, slopes: Array) -> Array:
        """The products of the lines, once `slopes @ u` is taken from each."""
        cross = slopes @ self.mixed.T
        return self.lines - cross - cross.T + slopes @ self.plain @ slopes.T


def _without_drift(groups: list[_Products], counts: Array, drift: Array) -> Array:
    """(groups + 1, k, k): their products with the drift integrated out, and last its penalty.

    The shifts' sampling errors mix a little of every coordinate into u, alike in all domains.
    `drift` holds those variances. Left out, they would look like edges to enough rows.
    """
    weights = counts / [group.lines[-1, -1] for group in groups]
    plain = np.tensordot(weights, [group.plain for group in groups], 1)
    mixed = np.tensordot(weights, [group.mixed for group in groups], 1)
    slopes = np.linalg.solve(plain + np.diag(1 / drift), mixed.T).T
    return np.array([*(group.less(slopes) for group in groups), slopes / drift @ slopes.T])


def _marginals(products: Array, counts: Array, variances: Array) -> tuple[Array, Array]:
    """For each component of the prior, the log marginal likelihood and the coefficients."""
    n_priors, size = variances.shape
    logs, lines = np.empty(n_priors), np.empty((n_priors, size + 1))
    scratch = np.empty((size + 1, size + 1))
    products = np.ascontiguousarray(products)
    log_marginals(products, PRIOR.is_cut, counts, variances, scratch, logs, lines)
    return logs, lines[:, :-1]


class Regression:
    """Of one node on any of the `candidates`, whose `rows` (candidates, m) are known."""

    def __init__(self, data: Coordinates, node: int, candidates: list[int], rows: Array) -> None:
        n_domains, size = data.targeted.shape
        self.candidates = candidates
        self._own = np.eye(size)[node]
        self._targeted = data.targeted[:, node]
        self._variances = data.usual[node, node] * PRIOR.deviations**2
        self._families: dict[tuple[int, ...], Family] = {}

        self._parents = rows / np.sqrt(((rows @ data.usual) * rows).sum(axis=1))[:, None]
        self._effects = shapes(self._parents)[0].transpose(0, 2, 1)  # (candidates, shapes, m)
        self._slopes = shapes(data.targeted @ self._parents.T)[1]  # (domains, candidates, shapes)
        cut_lines = np.vstack([self._effects.reshape(-1, size), self._own])
        lines = np.tile(cut_lines, (n_domains, 1, 1))
        local = self._slopes[..., None] * self._parents[:, None]
        lines[:, :-1] -= local.reshape(n_domains, -1, size)

        own = self._targeted
        alone = _Products.of(lines[~own], data.signals[~own], data.rows[~own])
        soft = _Products.of(lines[own], data.signals[own], data.rows[own])
        cut = _Products.of(cut_lines, data.signals[own], data.rows[own])
        # Loadings that hardly overlap act as further rows, of noise, in which the node is cut.
        loadings = _Products.of(cut_lines, data.noise[None], np.ones(1))
        self._counts = np.array([data.rows[~own].sum(), data.rows[own].sum(), data.space])
        drift = _drift(data, node)
        self._products = np.array(
            [_without_drift([alone, kind, loadings], self._counts, drift) for kind in (soft, cut)]
        )
        own_squares = self._products[0, :, -1, -1]
        self._null = -(self._counts @ np.log(own_squares[:-1]) + own_squares[-1]) / 2

    def family(self, parents: tuple[int, ...]) -> Family:
        if parents not in self._families:
            self._families[parents] = self._fit(parents)
        return self._families[parents]

    def _fit(self, parents: tuple[int, ...]) -> Family:
        if not parents:
            own_noise = np.tile(self._own, (len(self._targeted), 1))
            return Family((), self._own, 0.0, 0.0, 0.0, own_noise)
        places = np.array([self.candidates.index(parent) for parent in parents])
        chosen = np.append(N_SHAPES * places[:, None] + np.arange(N_SHAPES), -1)
        products = self._products[..., chosen[:, None], chosen]
        variances = np.tile(self._variances, len(parents))
        logs, coefficients = _marginals(products, self._counts, variances)

        logs += PRIOR.log_weights
        total = np.logaddexp.reduce(logs)
        posterior = np.exp(logs - total)
        mean = (posterior @ coefficients).reshape(len(parents), N_SHAPES)
        cut = float(posterior @ PRIOR.is_cut)
        row = self._own + mean.ravel() @ self._effects[places].reshape(mean.size, -1)
        slopes = (self._slopes[:, places] * mean).sum(axis=-1)  # (domains, parents)
        slopes[self._targeted] *= 1 - cut
        own_noise = row - slopes @ self._parents[places]
        contrived = float(posterior @ PRIOR.is_free)
        return Family(parents, row, float(total - self._null), cut, contrived, own_noise)


def _drift(data: Coordinates, node: int) -> Array:
    """(m,): the variance of how much of each coordinate is in the node's, or of the reverse."""
    variances = np.diag(data.usual + data.noise)
    reverse = variances[node] / variances * data.shift_errors[node]
    drift = variances[node] * (data.shift_errors + reverse + data.confounding / variances)
    drift[node] = 1e-30
    return drift
