"""From the estimates of contrasts to their shrunk effects and their table of features."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._common.normal_means import NORMAL
from .._common.spikes import Spikes
from .._compute.pool import Pool, split_rows
from .._types import Array
from .model import LinearModel
from .shrinkage import LowRank, false_sign_rates, posterior_moments, probability_of_acting
from .table import Estimates, FeatureEffects
from .testing.p_values import q_values, tail_scale

_ENTRIES_AT_ONCE = 2**16  # which stay in the cache
_CLEAR_SCORE = 3.0  # standard errors, beyond which an effect counts as seen


@dataclass(frozen=True)
class Shrunk:
    """The posterior (contrasts, features), in the units of the estimates."""

    means: Array
    deviations: Array


def _in_batches(task: Callable[[slice], None], found: Estimates, pool: Pool) -> None:
    n_contrasts, n_features = found.scores.shape
    list(pool.map(task, split_rows(n_contrasts, max(_ENTRIES_AT_ONCE // n_features, 1))))


def _in_half_precision(deviations: Array) -> Array:
    return np.minimum(deviations, np.finfo(np.float16).max).astype(np.float16)


def _tail_scales(found: Estimates) -> Array:
    return np.nan_to_num(tail_scale(found.dofs, found.tail_dofs), nan=1.0)[:, None]


def _as_effects(scores: Array, found: Estimates) -> Array:
    """Convert from the scale of the scores to that of the estimates."""
    sizes = np.abs(found.values)
    # A huge fold change can have a score near 0. Their ratio would magnify what others lend it.
    ratios = np.minimum(sizes / np.maximum(found.errors, 1e-30), _CLEAR_SCORE)
    lengths = np.maximum(np.abs(found.scores), ratios)
    slopes = np.divide(sizes, lengths, out=found.errors.copy(), where=lengths > 1e-3)
    slopes *= (found.plausible_errors / np.maximum(found.errors, 1e-30)) ** 2
    return np.where(np.isnan(found.errors), found.untested_effects, scores * slopes)


def lengths(scores: Array, found: Estimates, noise: Spikes) -> Array:
    """Return the length of each contrast's shrunk `scores`, in standard deviations of a row."""
    white = noise.whitened(np.nan_to_num(scores))
    return np.linalg.norm(white, axis=1) / np.sqrt(np.maximum(found.effective_rows, 1e-9))


def toward_zero(
    found: Estimates, p_values: Array, noise: Spikes, pool: Pool, low_rank: LowRank | None = None
) -> tuple[Shrunk, Array]:
    """Shrink each contrast to any `low_rank` part plus a sparse rest. Also return the lengths."""
    shape, acts = found.scores.shape, probability_of_acting(p_values)
    shrunk = Shrunk(np.empty(shape, np.float32), np.empty(shape, np.float16))
    shared, norms = low_rank or LowRank.none(*shape), np.empty(shape[0])

    def fill(chosen: slice) -> None:
        part = found[chosen]
        scales = _tail_scales(part)
        prior = shared.scores(chosen) / scales, shared.variances(chosen) / scales**2
        means, variances = posterior_moments(
            part.scores / scales, part.tail_dofs, acts[chosen], *prior
        )
        means = np.where(np.isnan(part.errors), 0, means * scales)
        shrunk.means[chosen] = _as_effects(means, part)
        shrunk.deviations[chosen] = _in_half_precision(
            np.sqrt(variances) * scales * part.plausible_errors
        )
        norms[chosen] = lengths(means, part, noise)

    _in_batches(fill, found, pool)
    return shrunk, norms


def shrunk_to_multiple(
    shared: Shrunk, estimates: Array, errors: Array, departs: Array
) -> tuple[Array, Array]:
    """Shrink each contrast toward a multiple of its `shared` effect, plus a sparse rest.

    Returns the posterior means and deviations of what it adds to that effect, in standard errors.
    `departs` (contrasts,) is the probability that it adds anything.
    """
    errors = np.nan_to_num(errors.astype(float), nan=np.inf)
    excess, along, unsure = (
        np.nan_to_num(values / errors)
        for values in (estimates - shared.means, shared.means, shared.deviations)
    )
    precisions = np.vecdot(along, along)[:, None] + 1  # the multiple's prior is N(1, 1)
    gains = np.vecdot(excess, along)[:, None] / precisions
    of_multiple = along**2 / precisions + ((1 + departs[:, None] * gains) * unsure) ** 2
    means, variances = posterior_moments(excess, NORMAL, departs, gains * along, of_multiple)
    return means, np.sqrt(variances)


def toward_shared(shared: Shrunk, found: Estimates, departs: Array) -> Shrunk:
    """Return the posterior of `shrunk_to_multiple`, in the units of the estimates."""
    means, deviations = shrunk_to_multiple(shared, found.values, found.errors, departs)
    untested = np.where(np.isnan(found.values), shared.means, found.untested_effects)
    bounded = found.plausible_errors
    means = np.where(np.isnan(bounded), untested, shared.means + means * bounded**2 / found.errors)
    return Shrunk(means.astype(np.float32), _in_half_precision(deviations * bounded))


def feature_table(
    model: LinearModel,
    labels: list[str],
    is_single: Array,
    found: Estimates,
    p_values: Array,
    shrunk: Shrunk,
    pool: Pool,
) -> FeatureEffects:
    """Return the table of these contrasts. `p_values` are those of each as a whole."""
    rates, acts = np.empty(found.scores.shape, np.float16), probability_of_acting(p_values)

    def fill(chosen: slice) -> None:
        part = found[chosen]
        scores, signs = part.scores / _tail_scales(part), shrunk.means[chosen]
        of_part = false_sign_rates(signs, scores, part.tail_dofs, acts[chosen], model.redundancy)
        rates[chosen] = np.where(np.isnan(part.errors), np.nan, of_part)

    _in_batches(fill, found, pool)
    return FeatureEffects(
        labels=np.array(labels),
        is_single=is_single,
        units=model.units,
        means=model.means,
        shrunk=shrunk.means,
        deviations=shrunk.deviations,
        estimates=found.values,
        errors=found.errors,
        scores=found.scores,
        false_sign_rates=rates,
        dofs=found.dofs,
        tail_dofs=found.tail_dofs,
        families=np.arange(len(labels)),
        family_q_values=q_values(p_values),
    )


def plain_table(model: LinearModel, label: str, found: Estimates, pool: Pool) -> FeatureEffects:
    """Return the table of one contrast, which borrows nothing from others."""
    p_values, white = found.p_values, Spikes.of_loadings(np.zeros((len(model.units), 0)))
    shrunk, _ = toward_zero(found, p_values, white, pool)
    return feature_table(model, [label], np.ones(1, bool), found, p_values, shrunk, pool)
