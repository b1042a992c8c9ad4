"""The M-step: each feature's regression on the covariates and on the rows' posterior modes.

It is one step of Fisher scoring under an estimated sparse prior. The intercept is eliminated, and
the step is found by conjugate gradients, so no feature's whole curvature is ever formed.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ebcrl_kernels.count_pulls import weigh_counts
from ebcrl_kernels.simd import LANES

from ..._common.moderation import moderated
from ..._common.normal_means import shrink_each
from ..._compute.pool import Pool, split_rows
from ..._types import Array
from ..count_model.posterior import FeatureModel
from .sample import ENTRIES_AT_ONCE, Sample

_GRADIENT_STEPS = 3  # of conjugate gradients, since the next E-step moves the target anyway
_LONGEST_STEP = 2.0  # in any log mean
_LEAST_CURVATURE = 1e-4  # along a step, beside that of its regressors one by one
_LEAST_KEPT = 1e-3  # of an estimate, so that the loadings of an idle latent keep their rank
DISPERSIONS = (1e-4, 10.0)  # at least and at most


@dataclass(frozen=True)
class FactorPosterior:
    """The posterior of the factors in the sample's rows."""

    means: Array  # (rows, d + k): of each row's prior
    modes: Array  # (rows, d + k)
    size_errors: Array  # (rows,)
    covariance: Array  # (d + k, d + k), on average
    is_shared: (
        Array  # (d + k,) of bool: whether its variance within the labels informs its loadings
    )
    n_latents: int
    mixing_is_known: bool


class _Sums(NamedTuple):
    """Each feature's sums over the rows. The last four have a column for each regressor."""

    pull: Array
    weight: Array
    squared_weight: Array
    squared_residual: Array
    centres: Array  # the regressors' means by weight
    gradient: Array
    curvature: Array  # the diagonal
    variance: Array  # of the gradient, as the residuals show it


def _padded(columns: Array) -> Array:
    return np.pad(columns, ((0, -len(columns) % LANES), (0, 0))).astype(np.float32)


def _inner(left: Array, right: Array) -> Array:
    """Return the inner product for each feature, as a column."""
    return np.vecdot(left, right)[:, None]


def _inverse_correlations(gram: Array, shares: Array | float = 1.0) -> Array:
    """Invert the regressors' correlations, weakened by a prior that leaves the data `shares`."""
    units = np.sqrt(shares / np.maximum(np.diag(gram), 1e-300))
    correlations = gram * np.outer(units, units)
    np.fill_diagonal(correlations, 1.0001)
    return np.linalg.inv(correlations)


class _Regressions:
    """They weigh each pull by instruments: a factor's modes, or only its labels' means."""

    def __init__(self, genes: FeatureModel, sample: Sample, posterior: FactorPosterior) -> None:
        covariates, means = sample.known[:, 1:], posterior.means
        regressors = np.hstack([covariates, posterior.modes])
        instruments = np.hstack([covariates, np.where(posterior.is_shared, posterior.modes, means)])
        self.centre = regressors.mean(axis=0)
        self.slopes = np.hstack([genes.effects[1:].T, genes.loadings])
        self.intercepts = genes.effects[0] + self.slopes @ self.centre
        # With fewer features than that, a product would take longer to pack than to compute.
        at_once = max(ENTRIES_AT_ONCE // len(means), min(2 * len(self.centre), 128), 16)
        self.parts = split_rows(len(self.slopes), at_once)

        self._counts, self._dispersions = sample.by_feature, genes.dispersions
        ones = np.ones(len(means))
        offsets = posterior.size_errors - posterior.modes @ genes.common_loadings(genes.weights)
        self._regressors = _padded(np.column_stack([regressors - self.centre, ones, offsets]))
        self._instruments = _padded(np.column_stack([instruments - self.centre, ones]))
        self._powers = np.hstack([self._instruments, self._instruments[:, :-1] ** 2])
        self.gram = (instruments - self.centre).T @ (instruments - self.centre)
        self._inverse = _inverse_correlations(self.gram)

    def _pulls_and_weights(self, part: slice) -> tuple[Array, Array]:
        intercepts = self.intercepts[part]
        coefficients = np.column_stack([self.slopes[part], intercepts, np.ones_like(intercepts)])
        pulls = coefficients.astype(np.float32) @ self._regressors.T
        weights, counts = np.empty_like(pulls), self._counts
        entries = (counts.data, counts.indices, counts.indptr[part.start : part.stop + 1])
        weigh_counts(entries, counts.shape[1], self._dispersions[part], pulls, weights)
        return pulls, weights

    def _moves(self, steps: Array, centres: Array, rise: Array | float = 0.0) -> Array:
        """Return the changes (features, rows) of the log means, whose weighted mean moves by
        `rise`.
        """
        coefficients = np.hstack([steps, rise - _inner(steps, centres)])
        return coefficients.astype(np.float32) @ self._instruments.T

    def _moments(self, weights: Array) -> list[Array]:
        """Return the sums of the instruments, of 1, and of their squares."""
        size = len(self.centre)
        return np.split((weights @ self._powers).astype(float), [size, size + 1], axis=1)

    def sums(self, part: slice) -> _Sums:
        pulls, weights = self._pulls_and_weights(part)
        firsts, weight, seconds = self._moments(weights)
        weight = np.maximum(weight, 1e-9)
        centres = firsts / weight
        curvature = np.maximum(seconds - firsts * centres, 1e-6 * seconds) + 1e-12
        gradient, pull = np.split((pulls @ self._instruments).astype(float), [-1], axis=1)
        gradient = gradient - pull * centres

        # Residuals of the unshrunk fit: what the prior takes away must not pass for noise.
        scales = 1 / np.sqrt(curvature)
        steps = scales * (scales * gradient @ self._inverse)
        moves = self._moves(steps, centres)
        explained = weights * moves
        lengths = _inner(steps, gradient) / np.maximum(_inner(explained, moves), 1e-30)
        pulls -= lengths.astype(np.float32) * explained
        pulls -= (pull / weight).astype(np.float32) * weights
        firsts, squared_residual, seconds = self._moments(np.square(pulls, out=pulls))
        variance = seconds - 2 * firsts * centres + squared_residual * centres**2
        totals = (pull, weight, _inner(weights, weights), squared_residual)
        return _Sums(*totals, centres, gradient, curvature, np.maximum(variance, curvature))

    def steps(self, part: slice, sums: _Sums, penalties: Array, inverse: Array) -> Array:
        _, weights = self._pulls_and_weights(part)
        penalties, centres, residual = penalties[part], sums.centres[part], sums.gradient[part]
        scales = 1 / np.sqrt(sums.curvature[part] + penalties)
        steps = direction = np.zeros_like(residual)
        energy = np.ones((len(residual), 1))
        for _ in range(_GRADIENT_STEPS):
            ascent = scales * (scales * residual @ inverse)
            earlier, energy = energy, _inner(residual, ascent)
            direction = ascent + energy / np.maximum(earlier, 1e-300) * direction
            moves = self._moves(direction, centres)
            moves *= weights
            image = moves @ self._instruments[:, :-1] + penalties * direction
            # Gaps can leave a feature's regressors collinear, and the curvature mere rounding.
            least = _LEAST_CURVATURE * _inner(direction / scales, direction / scales) + 1e-300
            lengths = energy / np.maximum(_inner(direction, image), least)
            steps = steps + lengths * direction
            residual = residual - lengths * image
        longest = np.abs(self._moves(steps, centres)).max(axis=1, keepdims=True)
        return steps * _LONGEST_STEP / np.maximum(longest, _LONGEST_STEP)


def _departures(slopes: Array, n_covariates: int, posterior: FactorPosterior) -> Array:
    """Return the slopes' departures from where the prior is centred.

    Counts go by the size, which is the last covariate. The start has seen the background and the
    labels' means in all the rows, so those loadings move only as far as the sample clearly asks.
    """
    departures = slopes.copy()
    departures[:, n_covariates - 1] -= 1
    is_latent = np.arange(len(posterior.is_shared)) < posterior.n_latents
    departures[:, n_covariates:] *= is_latent & posterior.is_shared
    return departures


def _kept_shares(sums: _Sums, departures: Array) -> Array:
    """Return the share that is kept of each estimate, under its regressor's own scale mixture of
    normals.
    """
    scores = ((sums.gradient + sums.curvature * departures) / np.sqrt(sums.variance)).T
    shares = np.abs(shrink_each(scores).means) / np.maximum(np.abs(scores), 1e-12)
    return np.clip(shares.T, _LEAST_KEPT, 1)


def _noise(genes: FeatureModel, sums: _Sums, hidden: Array, n_rows: int) -> tuple[Array, Array]:
    """Estimate the dispersions by moments, and the weights that they give.

    `hidden` is the posterior variance of each feature's log mean, which its residuals lack.
    """
    weight, n_free_rows = sums.weight[:, 0], max(n_rows - 1 - sums.gradient.shape[1], 1)
    leverages = np.minimum(hidden * weight / n_rows, 0.99)
    ratios = leverages + sums.squared_residual[:, 0] / weight * n_rows / n_free_rows

    def counts_of(weights: Array) -> Array:
        return weights / np.maximum(1 - genes.dispersions * weights, 1e-6)

    typical = counts_of(np.maximum(sums.squared_weight[:, 0] / weight, 1e-9))
    over_poisson = np.maximum(ratios * (1 + genes.dispersions * typical), 0.1)
    over_poisson, _ = moderated(over_poisson, n_free_rows, np.log(typical + 0.1))
    dispersions = np.clip((over_poisson - 1) / typical, *DISPERSIONS)
    usual = counts_of(weight / n_rows)
    return dispersions, usual / (1 + dispersions * usual)


def improve(
    genes: FeatureModel, sample: Sample, posterior: FactorPosterior, pool: Pool
) -> tuple[FeatureModel, float]:
    """Return the features' parameters after one step, and their effective number.

    A slope counts by the share of its estimate that the prior lets it keep.
    """
    n_rows, n_covariates = len(sample.known), sample.known.shape[1] - 1
    regressions = _Regressions(genes, sample, posterior)
    parts = pool.map(regressions.sums, regressions.parts)
    sums = _Sums(*map(np.concatenate, zip(*parts, strict=True)))
    # A mode has followed each feature's own noise, and would make that feature's loading grow.
    followed = genes.relative_loadings @ posterior.covariance
    sums.gradient[:, n_covariates:] -= sums.weight * followed * posterior.is_shared

    departures = _departures(regressions.slopes, n_covariates, posterior)
    kept = _kept_shares(sums, departures)
    held = slice(n_covariates, n_covariates + posterior.n_latents * posterior.mixing_is_known)
    departures[:, held], kept[:, held] = 0, _LEAST_KEPT
    penalties = sums.curvature * (1 - kept) / kept
    sums.gradient[:] -= penalties * departures
    inverse = _inverse_correlations(regressions.gram, kept.mean(axis=0))
    solve = partial(regressions.steps, sums=sums, penalties=penalties, inverse=inverse)
    steps = np.concatenate(list(pool.map(solve, regressions.parts)))
    steps[:, held] = 0

    # For Poisson counts this ratio is exact. Half a count keeps an empty feature's rate above 0.
    ratios = 1 + sums.pull / (sums.weight + 0.5)
    rises = np.log(np.clip(ratios, np.exp(-_LONGEST_STEP), np.exp(_LONGEST_STEP)))
    slopes = regressions.slopes + steps
    intercepts = regressions.intercepts + (rises - _inner(steps, sums.centres))[:, 0]
    effects = np.vstack([intercepts - slopes @ regressions.centre, slopes[:, :n_covariates].T])
    hidden = np.vecdot(followed, genes.relative_loadings) + genes.size_variance(genes.weights)
    noise = _noise(genes, sums, hidden, n_rows)
    improved = FeatureModel(effects, slopes[:, n_covariates:], *noise, genes.size_deviation)
    return improved, float(kept.sum() + len(intercepts))
