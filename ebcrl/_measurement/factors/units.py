"""Features on a scale of their own, such as a pixel position among intensities.

Dividing by the noise takes a unit out of every step but one: whether the mixing is orthogonal is
a question in the units of X.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..._common.moments import chi_square_limit
from ..._common.names import Names, listing
from ..._types import Array
from ..model import Measurement

_ODD = 10.0  # times or under the typical feature's noise deviation


@dataclass(frozen=True)
class Units:
    factors: Array  # (features,): bring odd features to the typical scale, and are 1 for the others
    useless: Array  # (features,) of bool: large, and with no sign of a latent

    @classmethod
    def alike(cls, n_features: int) -> "Units":
        return cls(np.ones(n_features), np.zeros(n_features, bool))

    @classmethod
    def of(cls, measurement: Measurement, signal: Array, n_rows: int) -> "Units":
        """Find the features on an odd scale.

        `signal` (d, d) is the covariance of y over all rows.
        """
        deviations = measurement.deviations
        ratios = np.median(deviations) / deviations
        odd = np.abs(np.log(ratios)) > np.log(_ODD)
        explained = ((measurement.mixing @ signal) * measurement.mixing).sum(axis=1)
        unexplained = deviations**2 + (measurement.shared**2).sum(axis=1)
        by_chance = n_rows * explained / unexplained < chi_square_limit(len(signal))
        return cls(np.where(odd, ratios, 1.0), odd & (ratios < 1) & by_chance)

    def lengths(self, mixing: Array) -> Array:
        """Return the lengths of the mixing's columns, on the typical scale."""
        return np.linalg.norm(mixing * self.factors[:, None], axis=0)

    def without_useless(self, measurement: Measurement, mean: Array) -> Measurement:
        """Drop the loadings of huge features that belong to no programme.

        Their loadings are sampling noise, which their scale would make the largest of all.
        """
        if not self.useless.any():
            return measurement
        removed = measurement.mixing * self.useless[:, None]
        offset = measurement.offset + removed @ (mean @ measurement.projector)
        return replace(measurement, mixing=measurement.mixing - removed, offset=offset)

    def notes(self, names: Names) -> list[str]:
        def named(chosen: Array) -> str:
            return listing([names.feature(index) for index in np.flatnonzero(chosen).tolist()])

        notes, odd = [], (self.factors != 1) & ~self.useless
        if odd.any():
            notes.append(
                f"These features are on another scale: {named(odd)}. Each counts by its own noise, "
                "so there is no need to rescale them."
            )
        if self.useless.any():
            notes.append(
                "These features are on a far larger scale, and belong to no programme: "
                f"{named(self.useless)}."
            )
        return notes
