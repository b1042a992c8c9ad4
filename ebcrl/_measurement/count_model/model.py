"""The fitted count model, which takes each row to its y and its level of noise."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from ..._compute.pool import Pool
from ..._compute.rows import FactoredRows, LocalRows, OrderedRows, Rows
from ..._exceptions import ConvergenceWarning, warn
from ..._types import Array
from ..factors.normality import NOTABLE_SHAPE, shape_statistic
from .posterior import FeatureModel, Laplace, Modes

# A row's information, beside a usual row's, is rounded to one of these levels.
LEVELS = 2.0 ** (np.arange(-32, 17) / 4)
_DEPTHS = 2.0 ** (np.arange(-48, 33) / 4)
_NOTABLE_DECREMENT = 1.0  # a mode that is still a posterior deviation off


def with_intercept(covariates: Array, origin: Array) -> Array:
    return np.column_stack([np.ones(len(covariates)), covariates - origin])


def levels_of(information: Array | float) -> Array:
    return np.searchsorted(np.sqrt(LEVELS[:-1] * LEVELS[1:]), information)


@dataclass(frozen=True)
class CountModel(FeatureModel):
    """Its own latents span the fit's. The other factors are standard normal."""

    origin: Array  # (covariates,): comes off them. The last is the log of the relative size
    offset: Array  # (features,): the log rates at the average covariates and the typical size
    latent_covariance: Array  # (d, d): of the latents over all labels, about their mean of 0
    n_inside: int  # of the other factors, the first so many count as part of the latents
    covariate_variances: Array  # (features,): that they gave in the fit

    @property
    def n_latents(self) -> int:
        return len(self.latent_covariance)

    @property
    def mixing(self) -> Array:
        return self.loadings[:, : self.n_latents]

    @property
    def background(self) -> Array:
        return self.loadings[:, self.n_latents + self.n_inside :]

    @cached_property
    def covariances(self) -> Array:
        """Return the factors' covariance given a row at each level, under a flat prior on the
        latents.
        """
        leverages = self.leverages(self.n_latents)
        information = self.weights_at(_DEPTHS[:, None]) @ leverages
        precisions = []
        for level in LEVELS:
            # Depth alone may not reach a level, since dispersion bounds what a count can tell.
            depth = np.interp(level, information, _DEPTHS)
            beyond = level / (self.weights_at(depth) @ leverages)
            precisions.append(self.precision(self.n_latents, beyond * self.curvature(depth)))
        return np.linalg.inv(precisions)

    @property
    def _errors(self) -> Array:
        return self.covariances[:, : self.n_latents, : self.n_latents]

    @cached_property
    def noise_by_level(self) -> Array:
        """Return the covariance of y at each level: the counts' own noise, and what the background
        lets in.
        """
        inside = slice(self.n_latents, self.n_latents + self.n_inside)
        of_background = self.covariances[:, : self.n_latents, inside]
        return self._errors - of_background @ of_background.mT

    @property
    def anchor(self) -> Array:
        """Return the precision of a wide prior, which keeps finite the mode about which a
        likelihood is expanded.
        """
        return self.latent_covariance + self._errors[levels_of(1.0)]

    @cached_property
    def _laplace(self) -> Laplace:
        n_others = self.loadings.shape[1] - self.n_latents
        return Laplace(self, linalg.block_diag(self.anchor, np.eye(n_others)), self.n_latents)

    def modes(self, counts: Rows, covariates: Array, pool: Pool) -> Modes:
        zeros = np.zeros((1, self.loadings.shape[1]))
        known = with_intercept(covariates, self.origin)
        return self._laplace.modes(counts, known, zeros, zeros, pool)

    def pulls_and_peaks(self, modes: Modes) -> tuple[Array, Array]:
        """Return the likelihood's gradient at the modes, and the points at which it would be 0."""
        peaks, level = modes.factors[:, : self.n_latents].copy(), levels_of(modes.information)
        pulls = peaks @ np.linalg.inv(self.anchor)
        for each_level in np.unique(level):
            peaks[level == each_level] += pulls[level == each_level] @ self._errors[each_level]
        return pulls, peaks

    def _of_block(self, block: Any, covariates: Array) -> Array:
        known = with_intercept(covariates, self.origin)
        return self._of_modes(self._laplace.modes_of_block(block, known))

    def _of_modes(self, modes: Modes) -> Array:
        """Return y, a column of 1, and each row's information and last decrement."""
        _, y = self.pulls_and_peaks(modes)
        return np.column_stack([y, np.ones(len(y)), modes.information, modes.decrements])

    def rates(
        self,
        counts: Rows,
        covariates: Array,
        blank: Array,
        pool: Pool,
    ) -> tuple[FactoredRows, Array]:
        """Return the log rates that each row's y gives, and its place in `LEVELS`.

        They are at the average covariates. `blank` rows need not settle, as they get their prior.
        """
        self._laplace  # noqa: B018 (the threads and workers share it)
        width = self.n_latents + 1
        if pool.device is None:  # a block at a time, so that a cluster can keep its rows
            found = counts.computed(pool, self._of_block, covariates, n_features=width + 2)
        else:
            known, zero = (
                with_intercept(covariates, self.origin),
                np.zeros((1, len(self._laplace.basis))),
            )
            values = self._of_modes(self._laplace.modes(counts, known, zero, zero, pool))
            found = OrderedRows(LocalRows([values], width=counts.n_features), counts.order)
        facts = found.columns(width + np.arange(2))
        information, decrements = facts.fill(np.empty((len(blank), 2)), pool, np.asarray).T
        if n_unsettled := int((decrements[~blank] > _NOTABLE_DECREMENT).sum()):
            warn(
                f"The latents of {n_unsettled} rows did not settle, and may be inexact. Their "
                "counts are far from the other rows', or from what their library_size suggests. "
                "Check those cells and their sizes.",
                ConvergenceWarning,
            )
        rows = FactoredRows(
            found.columns(np.arange(width)), np.vstack([self.mixing.T, self.offset])
        )
        return rows, levels_of(information)

    def noise_is_gaussian(self, projector: Array) -> Array:
        """Return for each latent whether its projection adds up enough counts to have Gaussian
        noise.
        """
        of_latents = self.covariances[levels_of(1.0), :, : self.n_latents]
        influences = self.relative_loadings @ of_latents @ (self.mixing.T @ projector)
        # The cumulants of a negative binomial's pull.
        third = self.weights * (1 + self.saturations)
        fourth = self.weights * (1 + 4 * self.saturations + self.saturations**2)
        variances = self.weights @ influences**2
        skewness = third @ influences**3 / variances**1.5
        kurtosis = fourth @ influences**4 / variances**2
        return shape_statistic(skewness, kurtosis) < NOTABLE_SHAPE
