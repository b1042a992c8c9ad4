"""What the later stages need of a family. The defaults suit one whose link is the identity."""

from abc import ABC, abstractmethod
from typing import Self

import numpy as np

from ..._common.moments import Moments
from ..._compute.pool import Pool
from ..._compute.rows import Rows
from ..._inputs.labels.design import Design
from ..._types import Array
from ..model import Measurement
from ..rows.preprocessing import CleanRows
from ..rows.regression import Adjustment


class Family(ABC):
    """A fitted distribution of the kept features, given their linear predictor."""

    def read(self, clean: CleanRows, pool: Pool) -> CleanRows:
        """Return the rows, with whatever the family must estimate for each before y is known."""
        return clean

    def linear_rows(self, clean: CleanRows, design: Design | None) -> Rows:
        """Return the rows on the scale of the linear predictor, whose projection is y."""
        return self.without_gaps(clean, design)

    @abstractmethod
    def without_gaps(self, clean: CleanRows, design: Design | None) -> Rows:
        """Return the clean values, with each gap at what the family expects there."""

    def ready_for_gaps(self, measurement: Measurement, moments: Moments, labels: Array) -> Self:
        """Return the family with what it needs to fill gaps, from each domain's moments of y."""
        return self

    def gap_variances(
        self,
        clean: CleanRows,
        design: Design | None,
        projector: Array,
        slopes: Array,
        domain: Array,
        pool: Pool,
    ) -> Array | float:
        """Return what gaps add to the variance of `slopes[domain] @ y`, beyond a row's own N."""
        return 0.0

    @abstractmethod
    def noise_is_gaussian(self, projector: Array) -> Array:
        """Return a mask of the projections whose noise is Gaussian enough for Tweedie's formula."""

    def covariate_model(self, of_values: Adjustment) -> Adjustment:
        """Return what the covariates do to the linear predictor, given what they do to values."""
        return of_values

    def with_covariate_order(self, order: Array) -> Self:
        """Return the same family for covariates that come in another order."""
        return self

    def expected(self, linear: Array) -> Array:
        """Return the noise-free values that these linear predictors give."""
        return linear

    @abstractmethod
    def drawn(self, linear: Array, measurement: Measurement, rng: np.random.Generator) -> Array:
        """Return values about these linear predictors, with the background and the noise added."""

    @abstractmethod
    def log_density_beside_y(self, clean: CleanRows, measurement: Measurement, pool: Pool) -> Array:
        """Return log p(x) - log p(y) for each row, with the background integrated out."""

    def describe_counts(self, typical_size: float, size: str) -> str:
        """Return how raw counts enter the model, for the summary."""
        return f"log1p(count * {typical_size:.6g} / {size})"
