"""The mean changes of a prior's samples, beside those that the labels' own effects predict."""

import numpy as np

from .._types import Array


def as_logged_counts(
    folds: Array, deviations: Array, control: Array | float
) -> tuple[Array, Array]:
    """From log2 folds and their deviations to changes of `log1p(count)`, which `control` is."""
    counts = np.maximum(np.expm1(control), 0)
    usual, high = (np.log1p(counts * 2**own) for own in (folds, folds + deviations))
    return usual - np.log1p(counts), high - usual


def no_better_than_nothing(drawn: Array, expected: Array, deviations: Array) -> Array:
    """(labels,) of bool, from (labels, features): 0 is as near to the expected change."""
    of_drawn, of_expected, of_miss, of_doubt = (
        np.nansum(own**2, axis=1) for own in (drawn, expected, drawn - expected, deviations)
    )
    # Where next to nothing happens, neither can be far off.
    return (of_miss >= of_expected) & (np.maximum(of_drawn, of_expected) > of_doubt)
