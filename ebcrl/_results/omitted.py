"""Rows that had no say in a fit, scored by it without a label."""

from dataclasses import replace

import numpy as np

from .._compute.pool import Pool
from .._inputs.problem import Problem
from .._types import Array
from .new_rows import cleaned
from .result import Result


def _merged(omitted: Array, of_fitted: Array, of_omitted: Array | float) -> Array:
    whole = np.empty((len(omitted), *of_fitted.shape[1:]), of_fitted.dtype)
    whole[~omitted] = of_fitted
    whole[omitted] = of_omitted
    return whole


def with_omitted(result: Result, whole: Problem, pool: Pool) -> Result:
    """`result` is of the other rows of `whole`."""
    omitted = whole.design.labelled(whole.names.omitted)
    sizes = None if whole.library_size is None else whole.library_size[omitted]
    rows, names = whole.rows.subset(omitted), whole.names.of_rows(omitted)
    clean = cleaned(result, rows, whole.covariates[omitted], sizes, names, pool)
    posterior = result._model.apply(clean, None, None, pool)

    experiment = replace(
        result._experiment,
        domain=_merged(omitted, result._experiment.domain, -1),
        responded=_merged(omitted, result.responded, np.nan),
    )
    return replace(
        result,
        latents=_merged(omitted, result.latents, posterior.mean),
        latent_variance=_merged(omitted, result.latent_variance, posterior.variance),
        _experiment=experiment,
        _names=replace(result._names, rows=whole.names.rows, row_numbers=None),
    )
