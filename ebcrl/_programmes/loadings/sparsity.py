"""The loadings that an unmixing of the shifts gives: how sparse they are, and how to improve them.

Each has an estimated sparse prior, whose score and slope come from Tweedie's formulae.
"""

from dataclasses import dataclass

import numpy as np

from ..._common.normal_means import shrink_each
from ..._types import Array
from ..shifts import Shifts
from .direction import widening

_MOST_COUPLED = 0.98  # a pair's two errors, which normal loadings would correlate wholly
_MOST_PRODUCTS = 2**22  # pairs times features


@dataclass(frozen=True)
class Pairs:
    """A quadratic log likelihood of `[j, k]`: how much more of loading k to take from loading j."""

    gradient: Array
    curvature: Array
    coupling: Array  # symmetric: of `[j, k]` with `[k, j]`

    def one_way(self, taken: Array) -> Array:
        """The best step for each entry, if its reverse gives back what it has `taken`."""
        return (self.gradient + self.coupling * taken.T) / self.curvature


class Loadings:
    def __init__(self, shifts: Shifts, unmixing: Array, noise: Array) -> None:
        """`noise` is the covariance of the shifts' errors in a typical feature."""
        self._mixed = shifts.mixed(unmixing)
        self._errors = self._mixed.errors
        self._scores = self._mixed.values / self._errors
        self._energies = np.maximum(np.mean(self._scores**2, axis=1) - 1, 0.05)
        noise = unmixing @ noise @ unmixing.T
        deviations = np.sqrt(np.diag(noise))
        self._correlations = noise / np.outer(deviations, deviations)
        sizes = deviations * np.sqrt(self._energies)
        self.radians = sizes[:, None] / sizes  # `[j, k]`: the step that turns j by one toward k

    def pairs(self, is_rough: bool) -> Pairs:
        """A rough likelihood is Laplace's. It has one peak, where a sparse prior's has many."""
        wider = widening(self._scores)
        values, errors = self._mixed.values, self._errors * wider
        scores = values / errors
        posterior = shrink_each(scores)
        means, variances = posterior.means * errors, posterior.variances
        pulls, slopes = (scores - posterior.means) / errors, (1 - variances) / errors
        if is_rough:
            weights = 1 / np.sqrt(1 + scores**2)
            pulls, slopes = scores * weights / errors, weights**3 / errors

        # The loadings share errors, which would pass for a mixture (Stein's lemma).
        shared = self._correlations / wider / wider.T
        gradient = pulls @ means.T - shared * (slopes @ (variances * errors).T)
        np.fill_diagonal(gradient, 0)
        # Two estimates of one curvature: the first is noisy, and the second holds only at the peak.
        observed = np.maximum((slopes / errors) @ (values * means).T, 0)
        expected = (weights / errors**2 if is_rough else pulls**2) @ (means**2).T
        curvature = (observed + expected) / 2 + 1e-100
        coupling = (pulls * values) @ variances.T
        limit = _MOST_COUPLED * np.sqrt(curvature * curvature.T)
        return Pairs(gradient, curvature, np.clip((coupling + coupling.T) / 2, -limit, limit))

    def contrasts(self) -> Array:
        """(d,): how much sparser each is than its rotations with another, by Vuong's test."""
        count, energies = len(self._scores), self._energies
        strongest = np.argsort(-np.abs(self._scores).max(axis=0))[: _MOST_PRODUCTS // count**2]
        first = (self._scores[:, strongest] / np.sqrt(energies)[:, None])[:, None]
        second = first.transpose(1, 0, 2)
        blur = 0.5 + 1 / np.minimum.outer(energies, energies)[..., None]
        turned = ((first + second) ** 2 / 2 + blur) * ((first - second) ** 2 / 2 + blur)
        gains = np.log(turned / (first**2 + blur) / (second**2 + blur))
        scores = gains.sum(axis=2) / np.maximum(np.linalg.norm(gains, axis=2), 1e-300)
        np.fill_diagonal(scores, 0)
        return scores.sum(axis=1) / (count - 1)
