"""Shifts of the features' means, with their errors. They are all that this stage works on."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from .._common.normal_means import NORMAL, shrink_each
from .._common.spikes import Spikes
from .._types import Array

_USABLE = 1 / 3  # a reliability, which noise alone seldom reaches
_NO_INFORMATION = 1e6  # an error, in deviations of a row


@dataclass(frozen=True)
class Shrunk:
    """Lines of white scores, under a sparse prior for each."""

    directions: Array  # (lines, features): of the posterior means, with a length of 1 or 0
    energies: Array  # (lines,): the expected squared length of the truth
    reliability: Array  # (lines,): and its expected squared cosine with the direction
    followings: Array  # (lines,): what a line's own noise adds to its score along its direction

    @classmethod
    def of(cls, scores: Array, dofs: Array | float = NORMAL) -> "Shrunk":
        posterior = shrink_each(scores, dofs)
        lengths = np.maximum(np.linalg.norm(posterior.means, axis=1), 1e-12)
        variances = posterior.variances.sum(axis=1)
        energies = lengths**2 + variances
        directions = posterior.means / lengths[:, None]
        return cls(directions, energies, lengths**2 / energies, variances / lengths)

    @property
    def are_usable(self) -> Array:
        return self.reliability > _USABLE


@dataclass(frozen=True)
class Shifts:
    """The tables are (lines, features)."""

    values: Array
    own_errors: Array  # standard errors, from each line's own rows
    common_errors: Array  # and from the controls, whose error all lines share
    noise: Spikes  # how the background makes the features' errors correlate

    @classmethod
    def of(cls, values: Array, errors: Array, control_shares: Array, noise: Spikes) -> "Shifts":
        """Build the shifts, of whose variances `control_shares` come from the controls.

        NaN is untested.
        """
        tested = errors > 0
        errors = np.where(tested, errors, _NO_INFORMATION)
        shares = control_shares[:, None]
        values = np.where(tested, values, 0.0)
        return cls(values, errors * np.sqrt(1 - shares), errors * np.sqrt(shares), noise)

    @property
    def errors(self) -> Array:
        return np.sqrt(self.own_errors**2 + self.common_errors**2)

    @property
    def is_tested(self) -> Array:
        return self.errors < _NO_INFORMATION / 1e3

    @property
    def are_usable(self) -> Array:
        """Return a mask of the shifts that hold enough signal to show a direction."""
        return Shrunk.of(self.scores).are_usable

    @property
    def scores(self) -> Array:
        return self.values / self.errors

    @property
    def control_loadings(self) -> Array:
        """Return a loading for each shift.

        The errors of two shifts correlate by the product of theirs.
        """
        return np.median(self.common_errors / self.errors, axis=1)

    def __getitem__(self, chosen: Array | tuple[slice, Array]) -> "Shifts":
        own_errors, common_errors = self.own_errors[chosen], self.common_errors[chosen]
        return Shifts(self.values[chosen], own_errors, common_errors, self.noise)

    def pooled(self, members: sparse.csr_array) -> "Shifts":
        """Return the precision-weighted mean of the shifts in each row of `members`."""
        precisions = self.own_errors**-2.0
        totals = np.maximum(members @ precisions, _NO_INFORMATION**-2)
        values = members @ (precisions * self.values) / totals
        common_errors = members @ (precisions * self.common_errors) / totals
        return Shifts(values, totals**-0.5, common_errors, self.noise)

    @property
    def medians(self) -> Array:
        """Return each shift's median, as a column.

        For counts it is what a strong programme has done to the sizes.
        """
        weights = self.errors**-2.0
        return np.quantile(self.values, 0.5, axis=1, weights=weights, method="inverted_cdf")[
            :, None
        ]

    def centred(self) -> "Shifts":
        """Return the shifts as if most features stood still."""
        return replace(self, values=self.values - self.medians * (self.values != 0))

    def beside(self, idle: "Shifts") -> "Shifts":
        """Return the shifts less the controls' error, as far as one shift that is known to be 0
        shows it.
        """
        shares = (idle.common_errors / idle.errors) ** 2
        values = self.values - shares * idle.values
        return replace(self, values=values, common_errors=self.common_errors * np.sqrt(1 - shares))

    def mixed(self, matrix: Array) -> "Shifts":
        """Return these combinations of the shifts. Their errors are no longer independent."""
        own_errors = np.sqrt(matrix**2 @ self.own_errors**2)
        return Shifts(matrix @ self.values, own_errors, matrix @ self.common_errors, self.noise)
