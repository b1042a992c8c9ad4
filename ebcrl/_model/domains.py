"""Each domain's distribution of y, which stands in for labels that are not given."""

from dataclasses import dataclass

import numpy as np

from .._common.moments import Moments, gaussian_log_density, with_other_noise
from .._measurement.model import Measurement
from .._types import Array

_NEGLIGIBLE = 1e-4  # a domain's probability for a row


@dataclass(frozen=True)
class Domains:
    labels: Array  # (domains, d)
    shares: Array  # (domains,): of the rows
    means: Array  # (domains, d)
    covariances: Array  # (domains, d, d)
    # What the fit's own unmixing says, if it estimated one.
    effect_variances: Array | None = None  # (domains, d): of the standardised effects on latents
    is_cut: Array | None = None  # (d,) of bool: a targeted node clearly loses its parents

    @classmethod
    def of(cls, labels: Array, moments: Moments) -> "Domains":
        """Build the domains' Gaussians.

        A small domain borrows the covariance of the largest, as much as a row an entry.
        """
        n_nodes, free = labels.shape[1], moments.counts - 1
        own_share = (free / (free + n_nodes * (n_nodes + 1) / 2))[:, None, None]
        largest = moments.covariances[free.argmax()] + moments.noise / (1 + free.max())
        covariances = own_share * moments.covariances + (1 - own_share) * largest
        return cls(labels, moments.counts / moments.counts.sum(), moments.means, covariances)

    def _log_densities(self, y: Array, covariances: Array) -> Array:
        pairs = zip(self.means, covariances, strict=True)
        return np.column_stack(
            [gaussian_log_density(y - mean, covariance) for mean, covariance in pairs]
        )

    def probabilities(self, y: Array, level: Array | None, measurement: Measurement) -> Array:
        """Return each row's probability of each domain. Those that are negligible are exactly 0."""
        if level is None:
            logs = self._log_densities(y, self.covariances)
        else:
            logs = np.empty((len(y), len(self.shares)))
            for each_level in np.unique(level):
                noises = measurement.latent_noise, measurement.noise_levels[each_level]
                covariances = with_other_noise(self.covariances, *noises)
                logs[level == each_level] = self._log_densities(y[level == each_level], covariances)
        logs += np.log(self.shares)
        weights = np.exp(logs - logs.max(axis=1, keepdims=True))
        weights[weights < _NEGLIGIBLE] = 0
        return weights / weights.sum(axis=1, keepdims=True)

    def prior(self, labels: Array | None, noise: Array) -> tuple[Array, Array]:
        """Return the latents' mean and variance under a line of labels.

        Unseen ones take all domains.
        """
        shares = self.shares
        if labels is not None and (same := (self.labels == labels).all(axis=1)).any():
            shares = same.astype(float)
        mean = shares @ self.means
        variances = np.einsum("ejj->ej", self.covariances) + (self.means - mean) ** 2
        return mean, np.maximum(shares @ variances - np.diag(noise), np.diag(noise) / 100)
