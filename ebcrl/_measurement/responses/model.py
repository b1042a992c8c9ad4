"""Partial interventions: doses, and targeted rows that behave as controls.

Both are a model of y within a domain. A dose moves the mean along a curve, and an escaper is drawn
from the control. Once the curve is subtracted and the escapers are relabelled, each domain has one
distribution again, and the later stages need know of neither.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from ..._inputs.labels.design import Design
from ..._types import Array
from .doses import dose_knots, fit_curve, hat_basis
from .noise import RowNoise

_EM_STEPS = 200  # at most
_TOLERANCE = 1e-4  # on the probabilities
_FIRST_SHARE = 0.7  # of responders
_PRIOR_ROWS = 5.0  # by which a label's share leans on its domain's, and that on all responding
_MOST_SHARE = 0.999  # of responders, which keeps its log odds finite


@dataclass(frozen=True)
class Responses:
    labels: Array  # (domains, d)
    means: Array  # (domains, d): of y in the rows that respond, over all their doses
    covariances: Array  # (domains, d, d): about the dose's curve
    shares: Array  # (domains,): of the rows that respond; 1 without escape, and 0 in the control
    knots: Array  # (domains, K): rising doses from 0, and then infinity to fill the line
    curves: Array  # (domains, K, d): the mean at each knot, less `means`
    label_shares: dict[str, float]  # of the named labels, which may differ within a domain
    follows_depth: bool = False  # each row is judged under its own noise; not so before format 6

    @property
    def control(self) -> int:
        return int(self.labels.sum(axis=1).argmin())

    @property
    def has_doses(self) -> bool:
        return self.knots.shape[1] > 1

    @property
    def has_escapers(self) -> bool:
        return bool(((self.shares > 0) & (self.shares < 1)).any())

    def _parts(self, labels: Array) -> list[int]:
        """Return the domain with these labels, or else those of each target alone."""
        same = np.flatnonzero((self.labels == labels).all(axis=1))
        alone = (self.labels.sum(axis=1) == 1) & (self.labels <= labels).all(axis=1)
        return (same if len(same) else np.flatnonzero(alone)).tolist()

    def highest_dose(self, labels: Array) -> float:
        ends = [self.knots[part][np.isfinite(self.knots[part])][-1] for part in self._parts(labels)]
        return float(min(ends, default=np.inf))

    def offsets(self, design: Design, doses: Array | None) -> Array:
        """Return what each row's dose adds to the mean of its domain, as (n, d)."""
        offsets = np.zeros((len(design.domain), self.labels.shape[1]))
        for domain, rows in enumerate(design.rows_by_domain()):
            if doses is None or not design.labels[domain].any():
                continue
            for part in self._parts(design.labels[domain]):
                real = np.isfinite(self.knots[part])
                offsets[rows] += (
                    hat_basis(doses[rows], self.knots[part, real]) @ self.curves[part, real]
                )
        return offsets

    def prior_shares(self, design: Design) -> Array:
        """Return each row's probability of a response, before the row is seen."""
        of_domains = [self.shares[self._parts(labels)].max(initial=0.0) for labels in design.labels]
        shares = np.array(of_domains)[design.domain]
        if design.given_names and self.label_shares:
            named = np.array([self.label_shares.get(name, np.nan) for name in design.given_names])
            named = named[design.given_domain]
            shares = np.where(np.isnan(named) | (shares == 0), shares, named)
        return shares

    def probabilities(
        self, y: Array, noise: RowNoise, offsets: Array, design: Design, shares: Array
    ) -> Array:
        """Return the posterior probability that each row responded."""
        probabilities = shares.copy()
        noise = noise if self.follows_depth else RowNoise(noise.average, None)
        usual_mean, usual_covariance = self.means[self.control], self.covariances[self.control]
        for labels, rows in zip(design.labels, design.rows_by_domain(), strict=True):
            rows = rows[(shares[rows] > 0) & (shares[rows] < 1)]
            if len(rows) == 0:
                continue
            parts = self._parts(labels)
            mean = usual_mean + (self.means[parts] - usual_mean).sum(axis=0)
            covariance = self.covariances[parts].mean(axis=0)
            log_density = noise.subset(rows).log_density
            odds = log_density(y[rows] - offsets[rows] - mean, covariance)
            odds -= log_density(y[rows] - usual_mean, usual_covariance)
            probabilities[rows] = expit(logit(shares[rows]) + odds)
        return probabilities


@dataclass(frozen=True)
class _Responders:
    """The rows of one domain that responded."""

    mean: Array
    covariance: Array
    knots: Array
    curve: Array
    residuals: Array


def _responders(y: Array, weights: Array, doses: Array | None, usual: _Responders) -> _Responders:
    mean = weights @ y / weights.sum()
    residuals = y - mean
    knots, curve = np.zeros(1), np.zeros((1, y.shape[1]))
    if doses is not None:
        knots = dose_knots(doses)
        curve = fit_curve(residuals, weights, doses, knots, at_zero=usual.mean - mean)
        residuals = residuals - hat_basis(doses, knots) @ curve
    # The control's covariance counts as a row for each entry.
    borrowed = y.shape[1] * (y.shape[1] + 1) / 2 + _PRIOR_ROWS
    scatter = residuals.T * weights @ residuals + borrowed * usual.covariance
    return _Responders(mean, scatter / (weights.sum() + borrowed), knots, curve, residuals)


def _shares(weights: Array, label: Array) -> tuple[float, Array]:
    """Return the share of responders in the domain, and in each label."""
    share = min((weights.sum() + _PRIOR_ROWS) / (len(weights) + _PRIOR_ROWS), _MOST_SHARE)
    return share, (np.bincount(label, weights) + _PRIOR_ROWS * share) / (
        np.bincount(label) + _PRIOR_ROWS
    )


def _responding_weights(
    y: Array, noise: RowNoise, label: Array, doses: Array | None, usual: _Responders
) -> Array:
    """Return each row's probability of a response, by EM for a mixture of the control and one
    further Gaussian.
    """
    as_control = noise.log_density(y - usual.mean, usual.covariance)
    weights = np.full(len(y), _FIRST_SHARE)
    for _ in range(_EM_STEPS):
        responders = _responders(y, weights, doses, usual)
        odds = noise.log_density(responders.residuals, responders.covariance) - as_control
        _, label_shares = _shares(weights, label)
        previous = weights
        weights = np.maximum(expit(logit(label_shares[label]) + odds), 1e-12)
        if np.abs(weights - previous).max() < _TOLERANCE:
            break
    return weights


def fit_responses(
    y: Array, noise: RowNoise, design: Design, doses: Array | None, escape: bool
) -> Responses:
    """Fit each domain's dose curve and share of responders. The design has a control."""
    groups = design.rows_by_domain()
    controls = y[design.domain == design.control]
    centred = controls - controls.mean(axis=0)
    covariance = (centred.T @ centred + noise.average) / len(controls)
    flat = np.zeros((1, y.shape[1]))
    usual = _Responders(controls.mean(axis=0), covariance, np.zeros(1), flat, centred)

    fitted = []
    shares = np.zeros(len(groups))
    label_shares: dict[str, float] = {}
    for domain, rows in enumerate(groups):
        if domain == design.control:
            fitted.append(usual)
            continue
        own_doses = None if doses is None else doses[rows]
        weights = np.ones(len(rows))
        shares[domain] = 1.0
        if escape:
            present, label = np.unique(design.given_domain[rows], return_inverse=True)
            weights = _responding_weights(y[rows], noise.subset(rows), label, own_doses, usual)
            shares[domain], of_labels = _shares(weights, label)
            if design.given_names:
                names = [design.given_names[given] for given in present]
                label_shares.update(zip(names, of_labels.tolist(), strict=True))
        fitted.append(_responders(y[rows], weights, own_doses, usual))

    n_knots = max(len(responders.knots) for responders in fitted)
    knots = np.full((len(groups), n_knots), np.inf)
    curves = np.zeros((len(groups), n_knots, y.shape[1]))
    for domain, own in enumerate(fitted):
        knots[domain, : len(own.knots)] = own.knots
        curves[domain, : len(own.knots)] = own.curve
    means = np.array([responders.mean for responders in fitted])
    covariances = np.array([responders.covariance for responders in fitted])
    return Responses(
        design.labels, means, covariances, shares, knots, curves, label_shares, follows_depth=True
    )
