"""Coordinates u, of which each moves under one node's label alone, and by 1.

They need no graph. Under linear mechanisms u_j is node j's own noise.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtri

from ..._common.contrasts import DomainContrasts
from ..._common.moments import Moments, chi_square_limit, solve_scaled
from ..._programmes.patterns.reading import NodeShifts, Patterns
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
    patterns: Patterns  # what the features say of the effect of each label on each node
    readout_odds: Array  # `[parent, child]`: the log odds that the readouts give to an edge
    confounding: float = 0.0  # the variance of correlations that no edge gives, in all domains
    n_edges: int = 0  # that a first search found, which tells how likely any edge is

    @property
    def baseline(self) -> int:
        """Return the control's domain, or else one with the fewest targets."""
        return int(self.targeted.sum(axis=1).argmin())

    @cached_property
    def usual(self) -> Array:
        """Return the covariance of the signal in the baseline."""
        return self.signals[self.baseline]

    def undisturbed(self, node: int) -> Array:
        """Return a mask of the domains with the fewest targets, among those that spare `node`."""
        n_targets = np.where(self.targeted[:, node], np.inf, self.targeted.sum(axis=1))
        return n_targets == n_targets.min()

    @cached_property
    def has_total_effects(self) -> bool:
        return bool(self.patterns.precisions.any())

    @cached_property
    def total_effect_weights(self) -> Array:
        """Return the precision (m, m, m) of the total effects on each node, given the shifts'
        errors.
        """
        errors = np.outer(np.diag(self.usual), self.shift_errors)
        return np.array([self.patterns.weights(node, error) for node, error in enumerate(errors)])


def overlaps(noise: Array) -> Array:
    """Return the correlations of the noise, which are 0 between latents whose loadings do not
    overlap.
    """
    unit = 1 / np.sqrt(np.diag(noise))
    return noise * unit * unit[:, None] - np.eye(len(unit))


def loading_space(noise: Array) -> float:
    """Return the dimension in which random loadings would overlap as much as most pairs do."""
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
    """Return the covariances less the variance that comes from interventions of unequal strength,
    or from escapers.

    It lies along the shift itself, and so would hide the slopes that orient the edges.
    """
    own_variances = 1 / np.einsum("ejj->ej", np.linalg.inv(signals))  # given the others
    excess = np.maximum(own_variances - own_variances[control], 0) * targeted
    excess /= np.maximum(targeted.sum(axis=1, keepdims=True), 1)  # stays definite
    return signals - excess[:, :, None] * np.eye(targeted.shape[1])


def _worth(signals: Array, noise: Array, targeted: Array) -> Array:
    """Return what a row is worth for the covariance of a domain's target with a typical node."""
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
    replicate_errors: Array | float = 0.0  # what they add to each shift's variance, beside a row's
    readout_odds: Array | None = None  # `[parent, child]`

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
    def signals(self) -> Array:
        """Return each domain's covariance less the noise, kept definite."""
        values, axes = np.linalg.eigh(self.moments.covariances - self.moments.noise)
        return axes * np.maximum(values, _LEAST_SIGNAL)[:, None] @ axes.mT

    @property
    def separable_nodes(self) -> Array:
        """Return those whose shift the design tells from all the others'."""
        return np.flatnonzero(self._contrasts.separable)

    @property
    def _baseline(self) -> int:
        """Return the control, or else a domain with the fewest targets."""
        return int(self.labels.sum(axis=1).argmin())

    @property
    def _within(self) -> Array:
        return self.signals[self._baseline] + self.moments.noise

    @property
    def can_invert_shifts(self) -> bool:
        is_separable = self._contrasts.separable.all()
        return bool(is_separable and np.linalg.matrix_rank(self._shifts) == len(self._shifts))

    def shifting_nodes(self, excluded: Array | None = None) -> Array:
        """Return the nodes whose shift is clear beside the shifts of the stronger ones."""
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
        signals = _at_one_strength(from_y @ self.signals @ from_y.T, targeted, self._baseline)
        rows = _worth(signals, noise, targeted) * (self.moments.counts - 1 + 1e-9)
        if not self.noise_is_gaussian:
            rows = 1 / (1 / rows + _ROUGH_CORRELATION**2)
        # Replicates that scatter also correlate by chance, by about as much as they shift.
        rows = 1 / (1 / rows + np.mean(self.replicate_errors) ** 2)
        readouts = (
            np.zeros_like(self.moments.noise) if self.readout_odds is None else self.readout_odds
        )
        of_nodes = self.of_features.among(nodes) if self.of_features else None
        return Coordinates(
            nodes,
            from_y,
            targeted,
            rows,
            signals,
            noise,
            (self._shift_errors + self.replicate_errors)[nodes],
            loading_space(noise),
            of_nodes.patterns if of_nodes else Patterns.unknown(len(nodes)),
            readouts[np.ix_(nodes, nodes)],
        )

    @cached_property
    def of_every_node(self) -> Coordinates:
        return self.coordinates(np.arange(self.labels.shape[1]))
