"""Coordinates u, of which each moves under one node's label alone, and by 1.

They need no graph. Under linear mechanisms u_j is node j's own noise.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtri

from ..._common.contrasts import DomainContrasts
from ..._common.moments import Moments, chi_square_limit, solve_scaled
from ..._programmes.loadings.separation import NodeShifts, TotalEffects
from ..._programmes.shifts import Shifts
from ..._types import Array

_LEAST_SIGNAL = 0.1  # of the noise, in any direction: sampling error can take it below 0
_NARROWEST_SPACE, WIDEST_SPACE = 4.0, 100.0  # dimensions that loadings are taken to spread over
# Noise that is not Gaussian, as that of counts, changes with the mean. That moves a domain's
# correlations by about this much, however many its rows.
_ROUGH_CORRELATION = 0.05


@dataclass(frozen=True)
class Coordinates:
    nodes: Array  # (m,): those whose labels shift y. All other arrays count among these.
    from_y: Array  # (m, d)
    targeted: Array  # (domains, m) of bool
    rows: Array  # (domains,): the number of noise-free rows that each domain is worth
    signals: Array  # (domains, m, m): the covariances, less the noise
    noise: Array  # (m, m)
    shift_errors: Array  # (m,): the sampling variance of each shift, for rows of variance 1
    space: float  # see `loading_space`
    total_effects: TotalEffects  # what the features say of the effect of each label on each node
    of_features: Shifts | None  # from which that comes
    confounding: float = 0.0  # the variance of correlations that no edge gives, in all domains
    n_edges: int = 0  # that a first search found, which tells how likely any edge is

    @cached_property
    def usual(self) -> Array:
        """(m, m): the signal in the control."""
        return self.signals[self.targeted.sum(axis=1).argmin()]

    @cached_property
    def has_total_effects(self) -> bool:
        return bool(self.total_effects.precisions.any())

    @cached_property
    def total_effect_weights(self) -> Array:
        """(m, m, m): the precision of the total effects on each node, given the shifts' errors."""
        errors = np.outer(np.diag(self.usual), self.shift_errors)
        return np.array([self.total_effects.weights(node, own) for node, own in enumerate(errors)])


def overlaps(noise: Array) -> Array:
    """Its correlations, which are 0 between latents whose loadings do not overlap."""
    unit = 1 / np.sqrt(np.diag(noise))
    return noise * unit * unit[:, None] - np.eye(len(unit))


def loading_space(noise: Array) -> float:
    """The dimension in which random loadings would overlap as much as most pairs do."""
    if len(noise) == 1:
        return WIDEST_SPACE
    squares = overlaps(noise)[np.triu_indices(len(noise), 1)] ** 2
    return float(
        np.clip(chdtri(1, 0.5) / max(np.median(squares), 1e-9), _NARROWEST_SPACE, WIDEST_SPACE)
    )


def _shifting_nodes(shifts: Array, errors: Array, within: Array) -> Array:
    white = np.linalg.solve(np.linalg.cholesky(within), shifts.T).T
    chosen: list[int] = []
    for node in np.argsort(-(white**2).sum(axis=1) / errors).tolist():
        slopes = np.linalg.lstsq(white[chosen].T, white[node])[0]
        beside = white[node] - slopes @ white[chosen]
        error = errors[node] + slopes**2 @ errors[chosen]
        if beside @ beside / error > chi_square_limit(len(within) - len(chosen)):
            chosen.append(node)
    return np.array(sorted(chosen), int)


def _at_one_strength(signals: Array, targeted: Array, control: int) -> Array:
    """Less the variance that comes from interventions of unequal strength, or from escapers.

    It lies along the shift itself, and so would hide the slopes that orient the edges.
    """
    own_variances = 1 / np.einsum("ejj->ej", np.linalg.inv(signals))  # given the others
    excess = np.maximum(own_variances - own_variances[control], 0) * targeted
    excess /= np.maximum(targeted.sum(axis=1, keepdims=True), 1)  # stays definite
    return signals - excess[:, :, None] * np.eye(targeted.shape[1])


def _worth(signals: Array, noise: Array, targeted: Array) -> Array:
    """Of a row, for a covariance of a domain's target with a typical node."""
    variances = np.einsum("ejj->ej", signals)
    clean_shares = variances / (variances + np.diag(noise))
    typical = np.median(clean_shares, axis=1)
    return typical * np.where(targeted, clean_shares, typical[:, None]).min(axis=1)


@dataclass(frozen=True)
class Experiments:
    """All that the graph's regressions see."""

    moments: Moments  # of y, with white noise
    labels: Array  # (domains, d)
    noise_is_gaussian: bool = True
    of_features: NodeShifts | None = None

    @cached_property
    def _contrasts(self) -> DomainContrasts:
        return DomainContrasts.of(self.labels, self.moments.counts)

    @cached_property
    def _shifts(self) -> Array:
        return self._contrasts.weights @ self.moments.means

    @cached_property
    def _shift_errors(self) -> Array:
        errors = self._contrasts.weights**2 @ (1 / self.moments.counts)
        return np.where(self._contrasts.separable, errors, np.inf)

    @cached_property
    def _signals(self) -> Array:
        values, axes = np.linalg.eigh(self.moments.covariances - self.moments.noise)
        return axes * np.maximum(values, _LEAST_SIGNAL)[:, None] @ axes.mT

    @property
    def _baseline(self) -> int:
        """The control, or else a domain with the fewest targets."""
        return int(self.labels.sum(axis=1).argmin())

    @property
    def _within(self) -> Array:
        return self._signals[self._baseline] + self.moments.noise

    @property
    def can_invert_shifts(self) -> bool:
        is_separable = self._contrasts.separable.all()
        return bool(is_separable and np.linalg.matrix_rank(self._shifts) == len(self._shifts))

    def shifting_nodes(self, excluded: Array | None = None) -> Array:
        """Those whose shift is clear beside the shifts of the stronger ones."""
        errors = self._shift_errors
        if excluded is not None:
            errors = np.where(excluded, np.inf, errors)
        return _shifting_nodes(self._shifts, errors, self._within)

    def coordinates(self, nodes: Array) -> Coordinates:
        # Generalised least squares, which is the plain inverse if every node shifts.
        weighted = solve_scaled(self._within, self._shifts[nodes].T).T
        from_y = np.linalg.solve(weighted @ self._shifts[nodes].T, weighted)
        noise = from_y @ self.moments.noise @ from_y.T
        targeted = self.labels[:, nodes].astype(bool)
        signals = _at_one_strength(from_y @ self._signals @ from_y.T, targeted, self._baseline)
        rows = _worth(signals, noise, targeted) * (self.moments.counts - 1 + 1e-9)
        if not self.noise_is_gaussian:
            rows = 1 / (1 / rows + _ROUGH_CORRELATION**2)
        own = self.of_features.among(nodes) if self.of_features else None
        return Coordinates(
            nodes,
            from_y,
            targeted,
            rows,
            signals,
            noise,
            self._shift_errors[nodes],
            loading_space(noise),
            own.total_effects if own else TotalEffects.unknown(len(nodes)),
            own.shifts if own else None,
        )

    @cached_property
    def of_every_node(self) -> Coordinates:
        return self.coordinates(np.arange(self.labels.shape[1]))
