"""From a contrast's scores on the features to its p-value, its length and its posterior means."""

import numpy as np

from ..._common.normal_means import NORMAL
from ..._types import Array
from ..analysis import Analysis
from ..estimation.lines import plausible
from ..shrinkage import posterior_moments
from ..testing.p_values import in_any_feature
from .contrasts import Contrasts


def p_values(found: Contrasts) -> Array:
    """Of 0 in every feature. NaN if none was tested.

    The whitened tests would need one covariance in all the cells, and labels that act change it.
    """
    n_tested = (~np.isnan(found.errors)).sum(axis=1)
    combined = in_any_feature(found.scores.astype(float), n_tested, found.dof, found.dof)
    return np.where(n_tested > 0, combined, np.nan)


def lengths(means: Array, found: Contrasts, analysis: Analysis) -> Array:
    """Of `means` on the scale of the scores, in standard deviations of a row."""
    white = analysis.sample.spikes.whitened(np.nan_to_num(means))
    return np.linalg.norm(white, axis=1) / np.sqrt(found.effective_rows)


def toward_shared(
    shared: Array, shared_deviations: Array, found: Contrasts, departs: Array
) -> tuple[Array, Array]:
    """Posterior means and deviations, if each effect is a multiple of the `shared` one, plus a
    sparse rest. `departs` (contrasts,) is the probability that it is not the shared one itself.
    """
    is_tested = ~np.isnan(found.errors)
    errors = np.where(is_tested, found.errors, np.inf).astype(float)
    excess, along, unsure = (
        np.nan_to_num(own / errors) for own in (found.values - shared, shared, shared_deviations)
    )
    precisions = np.vecdot(along, along)[:, None] + 1  # the multiple's prior is N(1, 1)
    gains = np.vecdot(excess, along)[:, None] / precisions
    of_multiple = along**2 / precisions + ((1 + departs[:, None] * gains) * unsure) ** 2
    means, variances = posterior_moments(excess, NORMAL, departs, gains * along, of_multiple)
    # As in the table of features, a difference stands as it is where nothing shows the noise.
    untested = np.where(np.isnan(found.values), shared, found.values)
    bounded = plausible(found.errors, found.are_logs)
    shrunk = np.where(is_tested, shared + means * bounded**2 / found.errors, untested)
    return shrunk.astype(np.float32), (np.sqrt(variances) * bounded).astype(np.float16)
