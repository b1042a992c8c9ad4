"""Covariances that are white but for a few strong axes, and what a sample shows of those."""

from dataclasses import dataclass

import numpy as np

from .._types import Array

_TRACY_WIDOM = 3.0  # noise alone passes it in under one sample in 500
_LEAST_OWN = 0.01  # of a variance


def noise_edge(n_features: int, n_rows: float) -> float:
    """Return a variance that the leading axis of white noise all but never has.

    It is the Marchenko-Pastur edge, plus its fluctuation after Johnstone (2001).
    """
    roots = np.sqrt([n_features, n_rows])
    fluctuation = roots.sum() * (1 / roots).sum() ** (1 / 3)
    return float(roots.sum() ** 2 + _TRACY_WIDOM * fluctuation) / n_rows


def spiked_model(variances: Array, aspect: float) -> tuple[Array, Array]:
    """Return the true strengths and the axes' squared cosines, from a sample's leading variances.

    The noise has variance 1, and `aspect` is features over rows (Paul, 2007).
    """
    excess = np.maximum(variances - 1 - aspect, 2 * np.sqrt(aspect))
    strengths = (excess + np.sqrt(np.maximum(excess**2 - 4 * aspect, 0))) / 2
    return strengths, (1 - aspect / strengths**2) / (1 + aspect / strengths)


@dataclass(frozen=True)
class Spikes:
    """A line, divided by `deviations`, has the covariance `I + axes diag(strengths) axes'`."""

    deviations: Array  # (features,)
    axes: Array  # (features, k), orthonormal
    strengths: Array  # (k,)

    @classmethod
    def of_loadings(cls, loadings: Array) -> "Spikes":
        """Return the correlations that these loadings give."""
        deviations = np.sqrt(np.maximum(1 - (loadings**2).sum(axis=1), _LEAST_OWN))
        axes, lengths, _ = np.linalg.svd(loadings / deviations[:, None], full_matrices=False)
        return cls(deviations, axes, lengths**2)

    @property
    def redundancy(self) -> float:
        """Return how many features tell as much of a prior as one that is independent of the
        others.
        """
        return self.redundancy_among(np.ones(len(self.deviations)))

    def redundancy_among(self, weights: Array) -> float:
        """Return the redundancy of features that count by these weights."""
        loadings = self.axes * np.sqrt(self.strengths) * self.deviations[:, None]
        loadings = loadings * np.sqrt(weights)[:, None]
        diagonal = ((loadings**2).sum(axis=1) ** 2).sum()
        return 1 + float(((loadings.T @ loadings) ** 2).sum() - diagonal) / max(
            float(weights @ weights), 1e-300
        )

    def power(self, lines: Array, exponent: float) -> Array:
        """Return `lines` times that power of the covariance."""
        return lines + (lines @ self.axes * ((1 + self.strengths) ** exponent - 1)) @ self.axes.T

    def whitened(self, lines: Array) -> Array:
        """Return the rows under the whitening that keeps each coordinate nearest to its own
        feature.
        """
        return self.power(lines / self.deviations, -0.5)

    def coloured(self, lines: Array) -> Array:
        return self.power(lines, 0.5) * self.deviations
