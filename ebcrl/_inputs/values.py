"""Checks of the values in X, from its survey."""

from collections.abc import Callable

import numpy as np

from .._common.names import Names
from .._common.wording import spell
from .._compute.survey import Survey
from .._exceptions import DataWarning, warn
from .._types import Array
from .problem import Problem

_LARGEST = 1e70  # fourth powers must stay finite
_EPSILON = float(np.finfo(np.float64).eps)
_RESOLVED = 1e6  # rounding errors, in a latent that keeps enough digits for its covariances


def refuse_bad_entries(survey: Survey, names: Names, gaps_allowed: bool) -> None:
    def first(place: tuple[int, int]) -> str:
        return f"first at {names.row(place[0])}, column {names.feature(place[1])}"

    if survey.first_infinite:
        raise ValueError(f"{spell('X')} contains infinity, {first(survey.first_infinite)}.")
    if survey.first_missing and not gaps_allowed:
        raise ValueError(
            f"{spell('X')} contains NaN, {first(survey.first_missing)}. Only "
            f"{spell('method', repr('adaptive'))} takes missing values."
        )
    if survey.first_empty:
        raise ValueError(
            f"{spell('X')} has an empty row: {names.row(survey.first_empty[0])} is all NaN. Drop "
            "it."
        )


def refuse_unmeasured(survey: Survey, names: Names) -> None:
    if not survey.varies.any():
        raise ValueError(f"{spell('X')} has no variance: every column is constant.")
    largest = survey.magnitude.max()
    if not 1 / _LARGEST < largest < _LARGEST:
        raise ValueError(
            f"{spell('X')} reaches {largest:.1e}, too extreme to square in float64. Rescale it."
        )
    for column in np.flatnonzero(survey.varies & (survey.magnitude < 1 / _LARGEST)).tolist():
        raise ValueError(
            f"{spell('X')} reaches only {survey.magnitude[column]:.1e} in column "
            f"{names.feature(column)}, too little to square in float64. Rescale it."
        )


def refuse_too_few_features(survey: Survey, problem: Problem, needs_noise: bool) -> None:
    """Refuse more latents than features, and as many where the fit cannot do without the noise."""
    n_varying, n_nodes = int(survey.varies.sum()), problem.n_nodes
    if n_varying < n_nodes:
        raise ValueError(
            f"{spell('X')} has variance in only {n_varying} features, but {spell('dag')} has "
            f"{n_nodes} nodes: there cannot be more latents than features."
        )
    needs_noise |= bool(survey.n_missing.any() or problem.design.counts.min() <= n_nodes)
    if n_varying == n_nodes and needs_noise and problem.known_noise is None:
        raise ValueError(
            f"The noise cannot be estimated: {spell('X')} has as many varying features as "
            f"{spell('dag')} has latents ({n_nodes}). Counts, missing values, labels with few rows "
            f"and {spell('method', repr('paper'))} all need it. Measure more features, or pass "
            f"{spell('known_noise')}."
        )


def noise_floor(survey: Survey) -> float:
    """Return the variance of rounding errors, below which no estimate of the noise is
    meaningful.
    """
    return float(_EPSILON * np.median(survey.magnitude[survey.varies])) ** 2 / 1e4


def is_lost_in_rounding(survey: Survey, noise: float | Array) -> bool:
    return bool(np.any(np.sqrt(noise) < 100 * _EPSILON * survey.magnitude))


def warn_if_unresolved(
    survey: Survey, noise: float | Array, find_least_variance: Callable[[], float]
) -> None:
    """Warn if rounding swamps the noise and nears the weakest latent. X may well have no noise."""
    if not is_lost_in_rounding(survey, noise):
        return
    deviation, largest = np.sqrt(find_least_variance()), survey.magnitude.max()
    if deviation < _RESOLVED * _EPSILON * largest:
        warn(
            f"The range of {spell('X')} exceeds what float64 can resolve: values reach "
            f"{largest:.1e}, and the weakest latent has a standard deviation of {deviation:.1e}. "
            "The result is unreliable. Transform X or remove its extreme rows.",
            DataWarning,
        )
