"""Summaries of the posterior of the latents."""

import numpy as np

from .._model.record import QUANTILES, Record
from .._types import Array


def shrinkage(record: Record) -> tuple[Array, Array, Array]:
    """Return each latent's error variance before and after shrinkage, and the share that is
    removed.
    """
    before, after = record._model.unshrunk_variance, record.latent_variance.mean(axis=0)
    return before, after, 1 - after / before


def domain_quantiles(record: Record, domain: int) -> Array:
    """Return the quantiles of each latent in one domain."""
    return np.quantile(record.latents[record._experiment.domain == domain], QUANTILES, axis=0)
