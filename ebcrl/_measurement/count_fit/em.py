"""EM for the count model, with Laplace's approximation as its E-step."""

from dataclasses import replace

import numpy as np

from ..._common.progress import steps
from ..._compute.pool import Pool
from ..._types import Array
from ..count_model.posterior import FeatureModel, Laplace
from ..measured import Progress
from .factors import FactorModel
from .genes import Posterior, improve
from .sample import Sample

MOST_ITERATIONS = 30
TOLERANCE = 0.5  # on the steps' mean square, in standard errors
_AMPLE_ROWS = 10_000  # whose standard errors are fine enough: a smaller step moves no latent
_LEAST_SHARED = 1 / 3  # of the variance of a latent's y within a label
_LEAST_GAIN = 0.5  # a label's rows may tell far more than usual, and the step must not diverge
_PRIOR_ROWS = 10  # for each factor, by which the covariance leans on its last value
_SCALINGS = (0.3, 3.0)  # of a variance, in one step


def _are_shared(model: FactorModel, posterior_covariance: Array) -> Array:
    """(d + k,) of bool: whether a factor varies within the labels, as several features show.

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


def _expect(model: FactorModel, sample: Sample, pool: Pool) -> tuple[FactorModel, Posterior]:
    """The modes, and the prior that they suggest."""
    laplace = Laplace(model.genes, model.covariance, model.n_latents)
    found = laplace.modes(sample.rows, sample.known, model.means, model.modes, pool)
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
    return updated, Posterior(
        means=updated.means,
        modes=updated.modes,
        size_errors=found.size_errors,
        covariance=covariance,
        is_shared=_are_shared(model, covariance),
        n_latents=model.n_latents,
        mixing_is_known=model.mixing_is_known,
    )


def _halfway(old: FeatureModel, new: FeatureModel) -> FeatureModel:
    effects = (old.effects + new.effects) / 2
    loadings = (old.loadings + new.loadings) / 2
    return replace(new, effects=effects, loadings=loadings)


def fit_by_em(
    model: FactorModel, sample: Sample, max_iter: int, tol: float, pool: Pool
) -> tuple[FactorModel, Progress]:
    progress = Progress([], [], tol)
    model = model.without_faint_factors()
    for _ in steps(max_iter, "Fitting the counts", pool.progress):
        expected, posterior = _expect(model, sample, pool)
        genes, change = improve(model.genes, sample, posterior, pool)
        change *= min(_AMPLE_ROWS / len(sample.known), 1)
        # Steps that grow have overshot, and with few features they can swing to and fro for good.
        if progress.changes and change > progress.changes[-1]:
            genes = _halfway(model.genes, genes)
        model = replace(expected, genes=genes).without_faint_factors()
        progress.changes.append(change)
        progress.noise_variances.append(float(np.mean(1 / genes.weights)))
        if change < tol:
            break
    return model, progress
