"""EM for the factor model of counts, with Laplace's approximation as its E-step and objective."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..._compute.pool import Pool
from ..._types import Array
from ..count_model.posterior import FeatureModel, Laplace, Modes
from .factors import FactorModel
from .genes import FactorPosterior, improve
from .sample import Sample

MOST_ITERATIONS = 30  # several times what a usual fit takes
TOLERANCE = 0.5  # nats for an effective parameter, which a fit to mere noise would gain
_AMPLE_ROWS = 10_000  # whose gains are fine enough: one that needs more to show moves no latent
_LEAST_SHARED = 1 / 3  # of the variance of a latent's y within a label
_LEAST_GAIN = 0.5  # a label's rows may tell far more than usual, and the step must not diverge
_PRIOR_ROWS = 10  # for each factor, by which the covariance leans on its last value
_SCALINGS = (0.3, 3.0)  # of a variance, in one step


def _are_shared(model: FactorModel, posterior_covariance: Array) -> Array:
    """Return a mask of the factors that vary within the labels, as several features show.

    One feature's variance could as well be its dispersion. Its latent would follow any flaw of the
    background, and so its loadings must come from the labels alone.
    """
    genes, z = model.genes, model.latents
    reliability = 1 - np.diag(posterior_covariance) / np.diag(model.covariance)
    shares = genes.weights[:, None] * genes.influences(posterior_covariance, model.n_latents) ** 2
    shares /= shares.sum(axis=0)
    is_shared = np.ones(len(reliability), bool)
    is_shared[z] = reliability[z] * (1 - (shares**2).sum(axis=0)) > _LEAST_SHARED
    return is_shared


def _expect(
    model: FactorModel, sample: Sample, laplace: Laplace, found: Modes
) -> tuple[FactorModel, FactorPosterior]:
    """Return the model with the prior that the rows' modes suggest, and their posterior."""
    remaining, basis = laplace.remaining_shares(found.information), laplace.basis
    surprises = (found.factors - model.means) @ laplace.to_basis
    shared = sample.label_means(surprises)
    # A mode shows only a part of the error in its prior's mean. EM would take many steps for it.
    shifts = shared / np.maximum(1 - remaining, _LEAST_GAIN)

    within, n_free_rows = surprises - shared, sample.n_free_rows
    excess = within.T @ within / n_free_rows + np.diag(remaining) - np.eye(len(basis))
    values, axes = np.linalg.eigh(excess * n_free_rows / (n_free_rows + _PRIOR_ROWS * len(basis)))
    root = basis @ axes * np.sqrt(np.clip(1 + values, *_SCALINGS))
    updated = replace(
        model,
        means=model.means + shifts @ basis.T,
        covariance=root @ root.T,
        modes=found.factors + shifts * remaining @ basis.T,
    )
    covariance = basis * remaining @ basis.T
    return updated, FactorPosterior(
        means=updated.means,
        modes=updated.modes,
        size_errors=found.size_errors,
        covariance=covariance,
        is_shared=_are_shared(model, covariance),
        n_latents=model.n_latents,
        mixing_is_known=model.mixing_is_known,
    )


def _halfway(old: FeatureModel, new: FeatureModel) -> FeatureModel:
    names = "effects", "loadings", "dispersions", "weights"
    return replace(new, **{name: (getattr(old, name) + getattr(new, name)) / 2 for name in names})


@dataclass(frozen=True)
class CountEstimate:
    """A factor model of the sample's counts."""

    model: FactorModel
    sample: Sample
    pool: Pool

    @cached_property
    def _laplace(self) -> Laplace:
        return Laplace(self.model.genes, self.model.covariance, self.model.n_latents)

    @cached_property
    def _modes(self) -> Modes:
        model, sample = self.model, self.sample
        return self._laplace.modes(sample.rows, sample.known, model.means, model.modes, self.pool)

    @property
    def noise_variance(self) -> float:
        return float(np.mean(1 / self.model.genes.weights))

    @cached_property
    def log_likelihood(self) -> float:
        """Return that of the counts, with each row's factors and size integrated out."""
        genes, modes, laplace = self.model.genes, self._modes, self._laplace
        regressors, slopes = genes.regression(self.sample.known, modes)
        at_modes = self.sample.log_likelihood(regressors, slopes, genes.dispersions, self.pool)
        surprises = (modes.factors - self.model.means) @ laplace.to_basis
        narrowing = np.log1p(np.outer(modes.information, laplace.curvatures))
        of_factors = -(np.vdot(surprises, surprises) + narrowing.sum()) / 2
        return float(at_modes + of_factors + genes.log_size_prior(modes).sum())

    def proposals(self) -> Iterator[tuple[Self, float]]:
        """Yield a step of Fisher scoring, and half of it, since with few features it overshoots."""
        old = self.model.genes
        expected, posterior = _expect(self.model, self.sample, self._laplace, self._modes)
        new, n_parameters = improve(old, self.sample, posterior, self.pool)
        weight = min(_AMPLE_ROWS / len(self.sample.known), 1) / n_parameters
        for genes in (new, _halfway(old, new)):
            stepped = replace(self, model=replace(expected, genes=genes))
            gain = weight * (stepped.log_likelihood - self.log_likelihood)
            pruned = stepped.model.without_faint_factors()
            yield (stepped if pruned is stepped.model else replace(self, model=pruned)), gain
