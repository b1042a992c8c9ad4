"""The M-step of one node's mechanisms."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from ..._common.moments import solve_scaled
from ..._types import Array

CUT, SHARED, FREE = "cut", "shared", "free"
_LEVEL_COST = 1e-7  # a spline's constant part repeats the intercept
_PRIOR_ROWS = 3.0  # for each mixture component
_CUE = 10.0  # the chi-square that a changed or unchanged noise variance is worth


@dataclass(frozen=True)
class Mechanism:
    splines: Array  # (label, parents * K)
    intercepts: Array  # (label,)
    mixture: Array  # (label, component, 3): weight, centre and variance; the mean is zero
    smoothing: Array  # (label, parents)
    kind: str = FREE  # what an intervention does to the parents' effect

    @property
    def variances(self) -> Array:
        weight, centre, variance = self.mixture.transpose(2, 0, 1)
        return (weight * (variance + centre**2)).sum(axis=1)


@dataclass(frozen=True)
class _Fit:
    splines: Array
    intercepts: Array
    smoothing: Array
    loss: float  # relative to the present mechanism
    dof: float


def _fit(grams: Array, present: Array, smoothing: Array, rough: Array) -> _Fit:
    """Fit one set of splines, with an intercept for each of the labels in `grams`.

    `present` (labels, size + 1) is what the residuals in `grams` were taken from.
    """
    n_labels, size = len(grams), grams.shape[1] - 2
    system, right = np.zeros((size + n_labels,) * 2), np.zeros(size + n_labels)
    # The step is from the first label's splines, which keeps huge effects from cancelling.
    start = np.append(present[0, :-1], present[:, -1])
    places = [[*range(size), size + k] for k in range(n_labels)]
    for gram, of_label, place in zip(grams, present, places, strict=True):
        system[np.ix_(place, place)] += gram[:-1, :-1]
        right[place] += gram[:-1, -1] + gram[:-1, :-1] @ (of_label - start[place])
    width, ridge = rough.shape[1], _LEVEL_COST * np.diag(system)[size:].sum() + 1e-300
    penalty = linalg.block_diag(*(rough * smoothing[:, None, None]), np.zeros((n_labels, n_labels)))
    inverse = solve_scaled(system + penalty + ridge * np.eye(len(system)), np.eye(len(system)))
    found = start + inverse @ (right - penalty @ start)
    # Fellner and Schall's update, toward the smoothing with the highest marginal likelihood.
    lines = found[:size].reshape(len(rough), width)
    free = width - 2 - (inverse * penalty).sum(axis=1)[:size].reshape(lines.shape).sum(axis=1)
    bends = np.einsum("pk,pkl,pl->p", lines, rough, lines)
    wanted = np.maximum(free, 1e-3) / np.maximum(bends, 1e-300)
    smoothing = np.clip(
        wanted, smoothing / 100, np.minimum(smoothing * 10, 1e3 * ridge / _LEVEL_COST)
    )
    loss = sum(
        _loss(gram, found[place] - coefficients)
        for gram, coefficients, place in zip(grams, present, places, strict=True)
    )
    return _Fit(found[:size], found[size:], smoothing, loss, float((inverse * system).sum()))


def _loss(gram: Array, step: Array) -> float:
    return float(step @ gram[:-1, :-1] @ step - 2 * step @ gram[:-1, -1])


def _flat(gram: Array, present: Array, smoothing: Array) -> _Fit:
    step = -present
    step[-1] = (gram[-2, -1] - gram[-2, :-2] @ step[:-1]) / gram[-2, -2]
    return _Fit(0 * present[:-1], present[-1:] + step[-1], smoothing, _loss(gram, step), 1.0)


def _mixture(sums: Array, previous: Array, least: float, stride: float) -> Array:
    weight, centre, variance = previous.T
    mass = sums[:, 0] + _PRIOR_ROWS
    new_centre = (sums[:, 1] + _PRIOR_ROWS * centre) / mass
    new_variance = (sums[:, 2] + _PRIOR_ROWS * (variance + centre**2)) / mass - new_centre**2
    # EM changes the shape far more slowly than the variance, so it goes `stride` times as far.
    old = np.array([np.log(weight), centre, np.log(variance)])
    new = np.array([np.log(mass / mass.sum()), new_centre, np.log(np.maximum(new_variance, least))])
    old, _ = _standardised(old)
    new, total = _standardised(new)
    step = (stride - 1) * (new - old)
    step /= max(1.0, 3 * np.abs(step).max())
    shape, _ = _standardised(new + step)
    log_weight, centre, log_variance = shape
    variance = np.maximum(np.exp(log_variance) * total, least)
    return np.column_stack([np.exp(log_weight), centre * np.sqrt(total), variance])


def _standardised(mixture: Array) -> tuple[Array, float]:
    """Bring a mixture's log weights, centres and log variances to mean 0 and variance 1, and return
    its variance too.
    """
    weight = np.exp(mixture[0]) / np.exp(mixture[0]).sum()
    centre = mixture[1] - weight @ mixture[1]
    total = weight @ (np.exp(mixture[2]) + centre**2)
    return np.array([np.log(weight), centre / np.sqrt(total), mixture[2] - np.log(total)]), total


def update(
    old: Mechanism,
    upper: Array,
    noise_sums: Array,
    rough: Array,
    least_variance: float,
    stride: float,
) -> Mechanism:
    """Return one node's mechanism after an M-step.

    `upper` and `noise_sums` are those of `add_mechanism_sums`. `rough` is (parents, K, K).
    """
    grams = upper + np.triu(upper, 1).transpose(0, 2, 1)
    rows = noise_sums[..., 0].sum(axis=1)
    seen = np.flatnonzero(rows > 0).tolist()
    present = np.column_stack([old.splines, old.intercepts])
    mixture = np.array(
        [_mixture(noise_sums[k], old.mixture[k], least_variance, stride) for k in (0, 1)]
    )
    new = replace(
        old,
        splines=old.splines.copy(),
        intercepts=old.intercepts.copy(),
        mixture=mixture,
        smoothing=old.smoothing.copy(),
    )
    apart = [
        ([label], _fit(grams[[label]], present[[label]], old.smoothing[label], rough))
        for label in seen
    ]
    choices = {FREE: apart}
    if len(seen) == 2 and len(rough):
        choices[CUT] = [apart[0], ([1], _flat(grams[1], present[1], apart[1][1].smoothing))]
        choices[SHARED] = [([0, 1], _fit(grams, present, old.smoothing[0], rough))]
    # Where the parents vary too little to tell, a changed noise variance speaks for a cut.
    unchanged = abs(np.log(new.variances[1] / new.variances[0])) < 0.25
    bonus = {CUT: 0.0, SHARED: 0.0, FREE: 0.0}
    bonus[SHARED if unchanged else CUT] = _CUE
    price = 2 * np.log(rows.sum())  # twice the BIC's, as drawn latents overstate the evidence

    def cost(kind: str) -> float:
        return sum(fit.loss + price * fit.dof for _, fit in choices[kind]) - bonus[kind]

    kind = min(choices, key=cost)
    for labels, fit in choices[kind]:
        new.splines[labels] = fit.splines
        new.intercepts[labels] = fit.intercepts
        new.smoothing[labels] = fit.smoothing
    return replace(new, kind=kind)
