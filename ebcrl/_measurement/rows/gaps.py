"""Missing values, predicted from the rest of their row by a Gaussian factor model."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtri

from ..._common.hashing import scrambled
from ..._common.moments import Moments, solve_scaled
from ..._compute.blocks import dense
from ..._compute.pool import Pool
from ..._compute.rows import ChangedRows, Rows
from ..._inputs.labels.design import Design
from ..._types import Array
from ..model import Measurement

_LEAST_SIGNAL = 0.01  # of the noise variance


def _normals(counters: Array) -> Array:
    """Return a standard normal for each counter, whatever block it is asked for in."""
    return ndtri(((scrambled(counters) >> np.uint64(12)) + 0.5) / 2**52)


@dataclass(frozen=True)
class _Sums:
    """What the E-step adds up over the rows."""

    products: Array  # (features, k + 2, k + 2): of (u, 1, residual), where the feature is present
    log_likelihood: float  # of the present entries

    def __add__(self, other: "_Sums") -> "_Sums":
        return _Sums(self.products + other.products, self.log_likelihood + other.log_likelihood)


@dataclass(frozen=True)
class Imputer:
    """x = offset + deviations * (loadings @ u + white noise), with u Gaussian in each domain."""

    offset: Array  # (features,)
    deviations: Array
    loadings: Array  # (features, k)
    labels: Array  # (domains, d)
    means: Array  # (domains + 1, k); the last prior serves labels that were never seen
    precisions: Array  # (domains + 1, k, k)

    @classmethod
    def of(cls, measurement: Measurement, moments: Moments, labels: Array) -> "Imputer":
        root = np.linalg.cholesky(moments.noise)
        white, size = moments.mapped(np.linalg.inv(root)), len(root)
        mean, pooled = white.pooled(white.counts)
        own_share = ((white.counts - 1) / (white.counts - 1 + size))[:, None, None]
        values, axes = np.linalg.eigh(
            [*(own_share * white.covariances + (1 - own_share) * pooled), pooled]
        )
        precisions = axes / np.maximum(values - 1, _LEAST_SIGNAL)[:, None] @ axes.transpose(0, 2, 1)
        ones = np.ones(len(measurement.mixing))
        deviations = np.sqrt(measurement.noise) * ones
        loadings = measurement.mixing @ root / deviations[:, None]
        means = np.vstack([white.means, mean])
        # The background's factors follow, with one standard normal prior in every domain.
        extra = measurement.n_background
        loadings = np.hstack([loadings, measurement.shared / deviations[:, None]])
        means = np.pad(means, ((0, 0), (0, extra)))
        precisions = np.pad(precisions, ((0, 0), (0, extra), (0, extra)))
        precisions[:, size:, size:] = np.eye(extra)
        return cls(measurement.offset * ones, deviations, loadings, labels, means, precisions)

    def priors(self, design: Design | None, n_rows: int) -> Array:
        """Return the index of each row's prior, which is the last for a row with no known label."""
        known = {row.tobytes(): index for index, row in enumerate(self.labels)}
        if design is None:
            return np.full(n_rows, len(self.labels), np.int32)
        of_domains = [known.get(row.tobytes(), len(known)) for row in design.labels]
        return np.array(of_domains, np.int32)[design.domain]

    def expected(self, rows: Rows, prior: Array) -> Rows:
        """Return the rows with each gap at its conditional mean."""
        return ChangedRows(rows, partial(self._fill, seed=None), prior, prior)

    def drawn(self, rows: Rows, prior: Array) -> Rows:
        """Return the rows with each gap drawn at random, so that their moments are unbiased."""
        return ChangedRows(
            rows, partial(self._fill, seed=rows.order.seed), prior, rows.order.places
        )

    def _covariance(self, gaps: Array, prior: Array) -> Array:
        return np.linalg.inv(
            self.precisions[prior] + _sum_over(~gaps, self.loadings, self.loadings)
        )

    def _factors(self, values: Array, gaps: Array, prior: Array) -> tuple[Array, Array, Array]:
        """Return the whitened rows, and the posterior means and covariances of their factors."""
        white = np.where(gaps, 0, (values - self.offset) / self.deviations)
        covariance = self._covariance(gaps, prior)
        pull = white @ self.loadings + np.einsum("ejk,ek->ej", self.precisions, self.means)[prior]
        return white, np.einsum("ijk,ik->ij", covariance, pull), covariance

    def _sums(self, block: Any, prior: Array) -> _Sums:
        values, size = dense(block), self.loadings.shape[1]
        gaps = np.isnan(values)
        white, factors, covariance = self._factors(values, gaps, prior)
        residuals = np.where(gaps, 0, white - factors @ self.loadings.T)
        present = (~gaps).T.astype(float)
        surprises, precisions = factors - self.means[prior], self.precisions[prior]
        misfit = np.vdot(residuals, residuals)
        misfit += np.einsum("ij,ijk,ik->", surprises, precisions, surprises)
        volume = present.sum(axis=1) @ np.log(2 * np.pi * self.deviations**2)
        volume -= (
            np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(self.precisions)[1][prior]
        ).sum()

        factors = np.column_stack([factors, np.ones(len(factors))])
        sums = np.zeros((len(self.loadings), size + 2, size + 2))
        sums[:, :-1, :-1] = _sum_over(present, factors, factors)
        uncertain = np.tensordot(present, covariance, 1)
        sums[:, :size, :size] += uncertain
        sums[:, :-1, -1], sums[:, -1, -1] = residuals.T @ factors, (residuals**2).sum(axis=0)
        sums[:, :size, -1] -= np.einsum("fjk,fk->fj", uncertain, self.loadings)
        return _Sums(sums, -float(misfit + volume) / 2)

    def refitted(self, rows: Rows, pool: Pool, prior: Array) -> tuple["Imputer", float, float]:
        """Take one step of EM for the loadings, on the present entries alone.

        Filled values cannot do this: an extreme row would keep confirming its own filling. Also
        return the log likelihood before the step, and the share of the residual that it removes.
        """
        totals = rows.add_up(pool, self._sums, prior)
        sums = totals.products
        step = solve_scaled(sums[:, :-1, :-1], sums[:, :-1, -1:])[..., 0]
        offset, loadings = self.offset + self.deviations * step[:, -1], self.loadings + step[:, :-1]
        removed = np.vdot(step, sums[:, :-1, -1]) / max(sums[:, -1, -1].sum(), 1e-300)
        return (
            replace(self, offset=offset, loadings=loadings),
            totals.log_likelihood,
            float(removed),
        )

    def _fill(self, block: Any, prior: Array, index: Array, seed: int | None) -> Array:
        filled = np.array(dense(block), float)
        rows = np.flatnonzero(np.isnan(filled).any(axis=1))
        gaps = np.isnan(filled[rows])
        _, factors, covariance = self._factors(filled[rows], gaps, prior[rows])
        line, column = np.nonzero(gaps)
        n_features, size = self.loadings.shape
        noise = np.zeros(1)
        if seed is not None:
            first = (index[rows] * (n_features + size)).astype(np.uint64) + np.uint64(seed)
            draws = _normals(
                first[:, None] + np.arange(n_features, n_features + size, dtype=np.uint64)
            )
            factors += np.einsum("ijk,ik->ij", np.linalg.cholesky(covariance), draws)
            noise = _normals(first[line] + column.astype(np.uint64))
        white = (factors @ self.loadings.T)[line, column] + noise
        filled[rows[line], column] = self.offset[column] + self.deviations[column] * white
        return filled

    def added_variance(
        self, block: Any, prior: Array, domain: Array, projector: Array, slopes: Array
    ) -> Array:
        """Return what the gaps add to the variance of `slopes[domain] @ projector' x`."""
        gaps, added = np.isnan(dense(block)), np.zeros((block.shape[0], slopes.shape[1]))
        rows = np.flatnonzero(gaps.any(axis=1))
        gaps, white, of_domains = (
            gaps[rows],
            projector * self.deviations[:, None],
            slopes[domain[rows]],
        )
        slopes_on_factors = _sum_over(gaps, white, self.loadings)
        of_factors = (
            slopes_on_factors
            @ self._covariance(gaps, prior[rows])
            @ slopes_on_factors.transpose(0, 2, 1)
        )
        added[rows] = (
            (of_domains @ (of_factors + _sum_over(gaps, white, white))) * of_domains
        ).sum(axis=2)
        return added


def _sum_over(chosen: Array, left: Array, right: Array) -> Array:
    """Return, for each row of `chosen`, the sum over its features of outer(left[f], right[f])."""
    outer = (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)
    return (chosen.astype(float) @ outer).reshape(len(chosen), left.shape[1], right.shape[1])


def filled_with(block: Any, values: Array) -> Array:
    """Return the block with each gap at its feature's entry of `values`."""
    block = dense(block)
    return np.where(np.isnan(block), values, block)
