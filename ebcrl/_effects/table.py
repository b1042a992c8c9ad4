"""What the stage found. It is all that a result keeps, and it needs X no more."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import stdtrit

from .._common.spikes import Spikes
from .._types import Array
from .testing.own import OwnEntries
from .testing.p_values import feature_p_values, q_values

COVERAGE = 0.9  # of the intervals


@dataclass(frozen=True)
class FeatureEffects:
    """Of the single labels. The tables are (labels, features), in few bytes an entry."""

    labels: Array  # of str
    units: Array  # (features,): of the effects, their errors and their deviations
    shrunk: Array
    estimates: Array
    errors: Array  # NaN where nothing could be tested
    scores: Array
    false_sign_rates: Array
    dof: float  # of the errors
    tail_dofs: Array  # (labels,): of the t that false labels of that size follow
    deviations: Array  # of the posterior

    @cached_property
    def p_values(self) -> Array:
        scores = np.where(np.isnan(self.errors), np.nan, self.scores.astype(float))
        return feature_p_values(scores, self.dof, self.tail_dofs[:, None])

    @cached_property
    def q_values(self) -> Array:
        """Every label and feature is in one family."""
        return q_values(self.p_values.ravel()).reshape(self.p_values.shape)

    def entries(self, lines: Array, features: Array, shrunk: bool = True) -> dict[str, Array]:
        """The columns of the table, for these pairs."""
        pairs, units = (lines, features), self.units[features]
        estimates = self.estimates[pairs] * units
        effects = self.shrunk[pairs] * units if shrunk else estimates
        margins = stdtrit(self.dof, (1 + COVERAGE) / 2) * self.errors[pairs] * units
        return {
            "effect": effects,
            "low": np.minimum(estimates - margins, effects),
            "high": np.maximum(estimates + margins, effects),
            "lfsr": self.false_sign_rates[pairs].astype(float),
            "p_value": self.p_values[pairs],
            "q_value": self.q_values[pairs],
        }


@dataclass(frozen=True)
class LineTests:
    """Of the lines of some `Terms`."""

    has_noise: bool  # the fit leaves residuals
    p_values: Array  # NaN where the design hides the line
    n_replicates: Array | None  # (lines + 1,), the last of the controls
    compares_units: bool  # the variance between replicates could be estimated
    false_p_values: Array  # of the false labels among the controls


@dataclass(frozen=True)
class LineEffects:
    """As in `FeatureEffects`, but also of the combinations that have a line."""

    estimates: Array
    errors: Array
    scores: Array
    tail_dofs: Array
    are_logs: bool


@dataclass(frozen=True)
class Effects:
    tests: LineTests
    own: OwnEntries
    lines: LineEffects
    features: FeatureEffects
    lengths: Array  # (lines,): of the shrunk shift, in standard deviations of a row
    noise: Spikes  # how the features' scores correlate by chance, along the clear axes
    covariance: Spikes  # and along all, for whitening
