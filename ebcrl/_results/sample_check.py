"""The mean changes of a prior's samples, beside those that the labels' own effects predict."""

import numpy as np

from .._types import Array


def as_logged_counts(
    folds: Array, deviations: Array, control: Array | float
) -> tuple[Array, Array]:
    """Convert log2 fold changes and their deviations to changes of `log1p(count)`, the scale of
    `control`.
    """
    counts = np.maximum(np.expm1(control), 0)
    usual, high = (np.log1p(counts * 2**fold) for fold in (folds, folds + deviations))
    return usual - np.log1p(counts), high - usual


def no_better_than_nothing(drawn: Array, expected: Array, deviations: Array) -> Array:
    """Return a mask of the labels for which no change is as near to the expected change as the
    drawn one is.
    """
    of_drawn, of_expected, of_miss, of_doubt = (
        np.nansum(values**2, axis=1) for values in (drawn, expected, drawn - expected, deviations)
    )
    # Where next to nothing happens, neither can be far off.
    return (of_miss >= of_expected) & (np.maximum(of_drawn, of_expected) > of_doubt)
