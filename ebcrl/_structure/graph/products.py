"""The mean products that the regression of a node on its parents needs.

Targeting node k moves a parent p by `t_pk`, so `z_p = t_p @ u`. If the parent acts through f, that
moves the node by `f(t_pk)`. So the node itself is

    z = u + sum over parents of f(t_p) @ u.

Where the node is cut, that is its own noise. Elsewhere the parents' effect `f'(t_pe) z_p` comes
off it, at the slope of the domain e. Both are linear in f, which is a sum of a few shapes. A
**line** is a combination of the coordinates u: one for each parent and shape, and last the node's.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._common.moments import solve_scaled
from ..._types import Array
from .coordinates import Coordinates
from .shapes import shapes

UNMOVED_SLOPES = shapes(np.zeros(()))[1]


@dataclass(frozen=True)
class Parent:
    """What a node offers to any child."""

    row: Array  # (m,), scaled to a variance of 1
    effects: Array  # (shapes, m)
    bends: Array  # (domains, shapes): each slope, less that in the control
    images: Array  # (domains, m): `row @ signal`, or 0 where the node is unmoved and has no bend

    @classmethod
    def of(cls, data: Coordinates, row: Array) -> "Parent":
        row = row / np.sqrt(row @ data.usual @ row)
        moves = data.targeted @ row
        moved, ancestors = np.flatnonzero(moves), np.flatnonzero(row)
        images = np.zeros(data.targeted.shape)
        images[moved] = row[ancestors] @ data.signals[moved[:, None], ancestors]
        return cls(row, shapes(row)[0].T, shapes(moves)[1] - UNMOVED_SLOPES, images)


@dataclass(frozen=True)
class _Group:
    """Domains in which the node has one residual variance."""

    shares: Array  # (domains,): of the group's rows
    plain: Array  # (m, m): the mean product of u with itself

    @classmethod
    def of(cls, data: Coordinates, domains: Array) -> "_Group":
        shares = data.rows * domains / data.rows[domains].sum()
        return cls(shares, np.tensordot(shares, data.signals, 1))


@dataclass(frozen=True)
class _Products:
    """Averages over a group."""

    lines: Array  # with each other
    mixed: Array  # with u
    plain: Array  # of u with itself

    @classmethod
    def of_fixed(cls, lines: Array, plain: Array) -> "_Products":
        """Return the products of combinations that are the same in all domains."""
        mixed = lines @ plain
        return cls(mixed @ lines.T, mixed, plain)

    @classmethod
    def of_bent(cls, lines: Array, parents: list[Parent], group: _Group) -> "_Products":
        """Return the products of `lines` less each parent's row times its bends, without forming
        any domain's own.
        """
        bends = np.array([parent.bends for parent in parents])
        domains = np.flatnonzero(group.shares * bends.any(axis=(0, 2)))
        bends = bends[:, domains]
        images = np.array([parent.images[domains] for parent in parents])
        rows = np.array([parent.row for parent in parents])
        weighted = (bends * group.shares[domains, None]).transpose(0, 2, 1)
        n_bent = len(lines) - 1

        pulled = np.zeros_like(lines)
        pulled[:-1] = (weighted @ images).reshape(n_bent, -1)
        mixed = lines @ group.plain - pulled
        products = mixed @ lines.T - lines @ pulled.T
        between = (images @ rows.T)[..., None] * bends.transpose(1, 0, 2)  # [p, e, q, q's shape]
        between = between.reshape(len(parents), len(domains), n_bent)
        products[:-1, :-1] += (weighted @ between).reshape(n_bent, n_bent)
        return cls(products, mixed, group.plain)

    def less(self, slopes: Array) -> Array:
        """Return the products of the lines, once `slopes @ u` is taken from each."""
        half = slopes @ (slopes @ self.plain / 2 - self.mixed).T
        return self.lines + half + half.T


def _slope_variances(data: Coordinates, node: int) -> Array:
    """Return the variance of how much of each coordinate is in the node's, or of the reverse."""
    variances = np.diag(data.usual) + np.diag(data.noise)
    reverse = variances[node] / variances * data.shift_errors[node]
    of_slopes = variances[node] * (data.shift_errors + reverse + data.confounding / variances)
    of_slopes[node] = 1e-30
    return of_slopes


class Child:
    """A node's side of its regression on any parents.

    Its rows fall into three groups: left alone, targeted, and the loadings. Loadings that hardly
    overlap act as further rows, of noise, in which the node is cut. Sparse loadings also
    show the node's line itself: that is the labels' total effects on it.
    """

    def __init__(self, data: Coordinates, node: int) -> None:
        targeted = data.targeted[:, node]
        self.line = np.eye(1, len(data.nodes), node)[0]
        self.counts = np.array([data.rows[~targeted].sum(), data.rows[targeted].sum(), data.space])
        self._alone, self._targeted = _Group.of(data, ~targeted), _Group.of(data, targeted)
        self._noise = data.noise
        self._slope_variances = _slope_variances(data, node)
        plains = np.array([self._alone.plain, self._targeted.plain, data.noise])
        self._weights = self.counts / plains[:, node, node]
        self._total_effects = data.patterns.total_effects[node]
        self._total_effect_weights = data.total_effect_weights[node]
        precision = np.tensordot(self._weights, plains, 1) + np.diag(1 / self._slope_variances)
        self._slope_covariance = solve_scaled(precision, np.eye(len(precision)))

    def _without_random_slopes(self, groups: list[_Products], lines: Array) -> list[Array]:
        """Return the groups' products with random slopes integrated out, and last all the
        penalties.

        The shifts' sampling errors mix a little of every coordinate into u, alike in all domains.
        So does a hidden cause. Left out, such slopes would look like edges to enough rows.
        """
        mixed = sum(
            weight * group.mixed for weight, group in zip(self._weights, groups, strict=True)
        )
        gaps = lines.copy()  # of the node itself, from what the features say
        gaps[-1] -= self._total_effects
        slopes = mixed @ self._slope_covariance
        penalty = (
            slopes / self._slope_variances @ slopes.T + gaps @ self._total_effect_weights @ gaps.T
        )
        return [*(group.less(slopes) for group in groups), penalty]

    def products(self, parents: list[Parent]) -> Array:
        """Return each group's products, first if targeting the node keeps its parents and then if
        it does not.
        """
        cut_lines = np.vstack([*(parent.effects for parent in parents), self.line])
        lines = cut_lines.copy()
        lines[:-1] -= np.vstack([UNMOVED_SLOPES[:, None] * parent.row for parent in parents])
        alone = _Products.of_bent(lines, parents, self._alone)
        soft = _Products.of_bent(lines, parents, self._targeted)
        cut = _Products.of_fixed(cut_lines, self._targeted.plain)
        loadings = _Products.of_fixed(cut_lines, self._noise)
        return np.array(
            [
                self._without_random_slopes([alone, kind, loadings], cut_lines)
                for kind in (soft, cut)
            ]
        )

    @cached_property
    def null(self) -> float:
        """Return the log marginal likelihood with no parents."""
        plains = (self._alone.plain, self._targeted.plain, self._noise)
        groups = [_Products.of_fixed(self.line[None], plain) for plain in plains]
        squares = np.ravel(self._without_random_slopes(groups, self.line[None]))
        return float(-(self.counts @ np.log(squares[:-1]) + squares[-1]) / 2)
