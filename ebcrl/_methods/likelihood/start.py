"""The first mechanisms: regressions of the adaptive latents on their parents."""

from functools import partial

import numpy as np

from ebcrl_kernels.prior import Prior

from ..._compute.workspaces.local import Workspace
from ..._measurement.model import Measurement
from ..._types import Array
from .mechanisms import Mechanisms, axis_knots
from .sampling import Sums

_N_KNOTS = 12  # enough for a curve with two or three bends
_WARM_UP_STEPS = 2  # one leaves the splines too stiff; more overfit the posterior means


def _means_by_label(values: Array, labels: Array) -> Array:
    """Return each column's mean over the rows with each label, or 0 if there are none."""
    means = []
    for column, label in zip(values.T, labels.T, strict=True):
        counts = np.bincount(label, minlength=2)
        means.append(np.bincount(label, column, 2) / np.maximum(counts, 1))
    return np.array(means)


def _sums_of_block(
    mean: Array, weights: Array, domain: Array, labels: Array, prior: Prior, polynomials: Array
) -> Sums:
    sums, one_draw = Sums(prior), weights.reshape(-1, 1)
    sums.add_draws(mean, one_draw, domain, labels, polynomials)
    return sums


def _sums_at_means(mechanisms: Mechanisms, workspace: Workspace) -> Sums:
    prior, polynomials = mechanisms.prior(), mechanisms.polynomials
    task = partial(_sums_of_block, labels=workspace.labels, prior=prior, polynomials=polynomials)
    return workspace.sum_pieces(task, workspace.mean, workspace.weights, workspace.domain)


def starting_mechanisms(
    dag: Array,
    workspace: Workspace,
    measurement: Measurement,
    n_knots: int | None,
    knot_range: tuple[float, float] | None,
) -> Mechanisms:
    """Fit the first mechanisms to the adaptive posterior, which the workspace holds."""
    mean, variance, labels = workspace.sampled_posterior()
    noise = np.diag(measurement.latent_noise)
    n_knots = n_knots or _N_KNOTS
    if knot_range:
        knots = np.tile(np.linspace(*knot_range, n_knots), (len(dag), 1))
    else:
        knots = np.array([axis_knots(mean[:, j], noise[j], n_knots) for j in range(len(dag))])
    mechanisms = Mechanisms(dag, knots, noise, np.median(mean, axis=0), mean.var(axis=0) + noise)

    hidden = _means_by_label(variance, labels)
    for _ in range(_WARM_UP_STEPS):
        mechanisms.update(_sums_at_means(mechanisms, workspace))
        mechanisms.reset_noise(_sums_at_means(mechanisms, workspace), hidden)
    return mechanisms
