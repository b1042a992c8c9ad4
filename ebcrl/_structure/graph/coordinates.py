"""Coordinates u, of which each moves under one node's label alone, and by 1.

They need no graph. Under linear mechanisms u_j is node j's own noise.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np
from scipy.special import chdtri

from ..._common.contrasts import Contrasts
from ..._common.moments import Moments, chi_square_limit, solve_scaled
from ..._measurement.stage import Measured
from ..._measurement.subspace import Subspace
from ..._programmes.separation import Reach
from ..._programmes.shifts import Shifts
from ..._types import Array

_LEAST_SIGNAL = 0.1  # of the noise, in any direction: sampling error can take it below 0
_SPACE = (4.0, 100.0)  # the fewest and the most dimensions that loadings are taken to spread over
# Noise that is not Gaussian, as that of counts, changes with the mean. That moves a domain's
# correlations by about this much, however many its rows.
_ROUGH_CORRELATION = 0.05


@dataclass(frozen=True)
class Coordinates:
    nodes: Array  # (m,): those whose labels shift y. All other arrays count among these.
    targeted: Array  # (domains, m) of bool
    rows: Array  # (domains,): the number of noise-free rows that each domain is worth
    signals: Array  # (domains, m, m): the covariances, less the noise
    noise: Array  # (m, m)
    shift_errors: Array  # (m,): the sampling variance of each shift, for rows of variance 1
    space: float  # see `loading_space`
    reach: Reach  # what the features say of the effect of each label on each node
    of_features: Shifts | None  # from which that comes
    confounding: float = 0.0  # the variance of correlations that no edge gives, in all domains
    n_edges: int = 0  # that a first search found, which tells how likely any edge is

    @cached_property
    def usual(self) -> Array:
        """(m, m): the signal in the control."""
        return self.signals[self.targeted.sum(axis=1).argmin()]

    @cached_property
    def has_reach(self) -> bool:
        return bool(self.reach.precisions.any())

    @cached_property
    def reach_weights(self) -> Array:
        """(m, m, m): the precision of each node's reach. Its own means have sampling errors too."""
        errors = np.outer(np.diag(self.usual), self.shift_errors)
        return np.array([self.reach.weights(node, own) for node, own in enumerate(errors)])


def overlaps(noise: Array) -> Array:
    """Its correlations, which are 0 between latents whose loadings do not overlap."""
    unit = 1 / np.sqrt(np.diag(noise))
    return noise * unit * unit[:, None] - np.eye(len(unit))


def loading_space(noise: Array) -> float:
    """The dimension in which random loadings would overlap as much as most pairs do."""
    squares = overlaps(noise)[np.triu_indices(len(noise), 1)] ** 2
    return float(np.clip(chdtri(1, 0.5) / max(np.median(squares), 1e-9), *_SPACE))


def _shifting_nodes(shifts: Array, errors: Array, within: Array) -> Array:
    """Those whose shift is clear beside the shifts of the stronger ones."""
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
    """Less the spread that comes from interventions of unequal strength, or from escapers.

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


def shift_coordinates(moments: Moments, measured: Measured) -> Coordinates | None:
    """`moments` have white noise. None without a control, or if under two nodes shift.

    A node whose labels move a single feature takes no part.
    """
    design, of_features = measured.problem.design, measured.of_features
    if design.control is None:
        return None
    contrasts = Contrasts.of(design.labels, design.counts)
    shifts = contrasts.weights @ moments.means
    takes_part = (
        contrasts.separable if measured.lone is None else contrasts.separable & ~measured.lone
    )
    errors = np.where(takes_part, contrasts.weights**2 @ (1 / moments.counts), np.inf)
    values, axes = np.linalg.eigh(moments.covariances - moments.noise)
    signals = axes * np.maximum(values, _LEAST_SIGNAL)[:, None] @ axes.transpose(0, 2, 1)
    within = signals[design.control] + moments.noise
    nodes = _shifting_nodes(shifts, errors, within)
    if len(nodes) < 2:
        return None

    # Generalised least squares, which is the plain inverse if every node shifts.
    weighted = solve_scaled(within, shifts[nodes].T).T
    unmixing = np.linalg.solve(weighted @ shifts[nodes].T, weighted)
    signals = unmixing @ signals @ unmixing.T
    noise = unmixing @ moments.noise @ unmixing.T
    targeted = design.labels[:, nodes].astype(bool)
    signals = _at_one_strength(signals, targeted, design.control)
    rows = _worth(signals, noise, targeted) * (moments.counts - 1 + 1e-9)
    if not cast(Subspace, measured.subspace).gaussian_noise:
        rows = 1 / (1 / rows + _ROUGH_CORRELATION**2)
    own = of_features.among(nodes) if of_features else None
    return Coordinates(
        nodes,
        targeted,
        rows,
        signals,
        noise,
        errors[nodes],
        loading_space(noise),
        own.reach if own else Reach.unknown(len(nodes)),
        own.shifts if own else None,
    )
