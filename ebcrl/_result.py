"""What a fit returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ._compute.pool import Pool
from ._compute.survey import survey_rows
from ._compute.workspace import Workspace
from ._inputs.checks import finite_array
from ._inputs.labels import read_design
from ._inputs.measurements import read_measurements
from ._inputs.values import refuse_non_finite
from ._loop import Score
from ._measurement import Measurement
from ._types import Array


@dataclass(frozen=True)
class Denoiser:
    """The last E-step, kept for new rows."""

    measurement: Measurement
    score: Score
    damping: float
    seen_labels: Array

    def apply(self, X: Any, A: Any) -> tuple[Array, Array]:
        n_features, n_nodes = self.measurement.mixing.shape
        measurements = read_measurements(X)
        rows = measurements.rows
        if rows.n_features != n_features:
            raise ValueError(f"X has {rows.n_features} features, but the fit had {n_features}.")
        design = read_design(A, measurements, n_nodes)
        for node in range(n_nodes):
            for label in set(design.labels[:, node]) - set(self.seen_labels[:, node]):
                how = "never" if label else "always"
                raise ValueError(
                    f"A has label {label} for node {node}, which was {how} targeted in the fit."
                )
        with Pool() as pool:
            refuse_non_finite(survey_rows(rows, pool, design.domain, len(design.labels)))
            workspace = Workspace(rows, pool, design.domain, design.labels, np.ones(rows.n_rows))
            workspace.project(self.measurement.projector)
            self.score.denoise(workspace, self.measurement, self.damping)
        return workspace.posterior()


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A fitted model and the latents of the rows that it was fitted to."""

    latents: Array
    latent_variance: Array
    mixing: Array
    noise_variance: float
    identified: Array
    converged: bool
    history: Array
    _denoiser: Denoiser
    _report: Any

    @property
    def n_iter(self) -> int:
        return len(self.history)

    def transform(self, X: Any, A: Any) -> Array:
        """Posterior means of the latents of new rows."""
        return self._denoiser.apply(X, A)[0]

    def inverse_transform(self, Z: Any) -> Array:
        """The noise-free measurements that latents `Z` of shape (n, d) give."""
        latents = finite_array("Z", Z)
        if latents.ndim != 2 or latents.shape[1] != self.mixing.shape[1]:
            raise ValueError(f"Z must have shape (n, {self.mixing.shape[1]}); got {latents.shape}.")
        return latents @ self.mixing.T
