"""Rows that had no say in a fit, scored by it without a label."""

from dataclasses import replace

import numpy as np

from .._compute.pool import Pool
from .._inputs.problem import Problem
from .._model.new_rows import cleaned
from .._model.record import Record
from .._types import Array


def _merged(omitted: Array, of_fitted: Array, of_omitted: Array | float) -> Array:
    whole = np.empty((len(omitted), *of_fitted.shape[1:]), of_fitted.dtype)
    whole[~omitted] = of_fitted
    whole[omitted] = of_omitted
    return whole


def with_omitted(record: Record, whole: Problem, pool: Pool) -> Record:
    """Return the record with the omitted rows of `whole` scored and put back."""
    omitted = whole.design.labelled(whole.names.omitted)
    sizes = None if whole.library_size is None else whole.library_size[omitted]
    rows, names = whole.rows.subset(omitted), whole.names.of_rows(omitted)
    clean = cleaned(record, rows, whole.covariates[omitted], sizes, names, pool)
    posterior = record._model.apply(clean, None, None, pool)

    experiment = replace(
        record._experiment,
        domain=_merged(omitted, record._experiment.domain, -1),
        responded=_merged(omitted, record.responded, np.nan),
    )
    return replace(
        record,
        latents=_merged(omitted, record.latents, posterior.mean),
        latent_variance=_merged(omitted, record.latent_variance, posterior.variance),
        _experiment=experiment,
        _names=replace(record._names, rows=whole.names.rows, row_numbers=None),
    )
