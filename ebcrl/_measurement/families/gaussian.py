"""Values whose noise is Gaussian and adds to them. Logged counts are taken as such too."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from ..._common.moments import Moments
from ..._compute import blocks
from ..._compute.pool import Pool
from ..._compute.rows import Rows
from ..._inputs.labels.design import Design
from ..._types import Array
from ..model import Measurement
from ..rows.gaps import Imputer
from ..rows.preprocessing import CleanRows
from .base import Family


def _misfit(block: Any, offset: Array, deviations: Array, frame: Array) -> Array:
    """Return each row's squared length in units of the noise, less its part along `frame`.

    Rows of `frame` past the features' belong to the background's prior, where a row has zeros.
    """
    white = (blocks.dense(block) - offset) / deviations
    fitted = white @ frame[: len(deviations)] @ frame.T
    fitted[:, : len(deviations)] -= white
    return (fitted**2).sum(axis=1)


@dataclass(frozen=True)
class GaussianFamily(Family):
    imputer: Imputer | None = None  # None under a method that takes no gaps
    fits_the_noise: bool = True  # the fit's residuals had the shape of a Gaussian

    def without_gaps(self, clean: CleanRows, design: Design | None) -> Rows:
        if self.imputer is None or not clean.has_gaps:
            return clean.rows
        return self.imputer.expected(clean.rows, self.imputer.priors(design, clean.rows.n_rows))

    def ready_for_gaps(self, measurement: Measurement, moments: Moments, labels: Array) -> Self:
        return replace(self, imputer=Imputer.of(measurement, moments, labels))

    def gap_variances(
        self,
        clean: CleanRows,
        design: Design | None,
        projector: Array,
        slopes: Array,
        domain: Array,
        pool: Pool,
    ) -> Array | float:
        if self.imputer is None:
            return 0.0
        task = partial(self.imputer.added_variance, projector=projector, slopes=slopes)
        priors, added = (
            self.imputer.priors(design, len(domain)),
            np.empty((len(domain), slopes.shape[1])),
        )
        return clean.rows.fill(added, pool, task, priors, domain)

    def noise_is_gaussian(self, projector: Array) -> Array:
        return np.full(projector.shape[1], self.fits_the_noise)

    def drawn(self, linear: Array, measurement: Measurement, rng: np.random.Generator) -> Array:
        count, n_nodes = len(linear), measurement.mixing.shape[1]
        noise = rng.standard_normal(linear.shape) * measurement.deviations
        noise += rng.standard_normal((count, measurement.n_background)) @ measurement.shared.T
        if measurement.noise_in_y is not None:  # replace the part that y sees
            seen = rng.multivariate_normal(np.zeros(n_nodes), measurement.noise_in_y, count)
            noise += (seen - noise @ measurement.projector) @ measurement.mixing.T
        return linear + noise

    def log_density_beside_y(self, clean: CleanRows, measurement: Measurement, pool: Pool) -> Array:
        deviations, n_background = measurement.deviations, measurement.n_background
        n_features, n_nodes = measurement.mixing.shape
        loadings = np.hstack([measurement.mixing, measurement.shared]) / deviations[:, None]
        prior = np.eye(n_background, n_nodes + n_background, n_nodes)
        frame, triangle = np.linalg.qr(np.vstack([loadings, prior]))
        offset = np.asarray(measurement.offset)
        task = partial(_misfit, offset=offset, deviations=deviations, frame=frame)
        misfit = clean.rows.fill(np.empty(clean.rows.n_rows), pool, task)
        volume = np.log(deviations).sum() + np.log(np.abs(np.diag(triangle))).sum()
        return -volume - (misfit + (n_features - n_nodes) * np.log(2 * np.pi)) / 2
