"""The sampling error of a searched unmixing."""

import numpy as np
from scipy import linalg

from ..._common.moments import Moments
from ..._types import Array
from ..invariance.misfit import Misfit
from .curvature import MOST_EXACT, Curvature
from .families import Family
from .newton import MatrixFree

_N_SAMPLES, _INVERSE_STEPS = 8, 4  # the errors are only compared with a limit, so rough ones do
_CHANCE_MARGIN = 1.5  # the descent has picked the rows in which chance helps most


def _eigendirections(information: Array, chance: Array) -> tuple[Array, Array]:
    """Return the rising ratios of information over what chance alone would give, and their
    directions.
    """
    unit = 1 / np.sqrt(np.diag(chance))
    balance = unit * unit[:, None]
    ratios, directions = linalg.eigh(
        information * balance, chance * balance + 1e-8 * np.eye(len(unit))
    )
    return ratios, directions * unit[:, None]


def _sampled_directions(
    curvature: Curvature, family: Family, by_chance: Array, seed: int
) -> tuple[Array, Array, Array]:
    """Return the ratios of a few directions that stand for all, the directions, and how many each
    stands for.

    Inverse iteration from random vectors brings out the loose directions. A direction's share of
    those vectors estimates how many are like it.
    """
    system = MatrixFree(curvature, family, by_chance)
    values, axes = np.linalg.eigh(by_chance)
    roots = axes * np.sqrt(np.abs(values))[:, None]
    white = np.random.default_rng(seed).standard_normal((_N_SAMPLES, *values.shape))
    samples = np.array(
        [family.restrict(np.einsum("jmn,jn->jm", roots, direction)) for direction in white]
    )
    basis, images = [], []
    for right in samples:
        for _ in range(_INVERSE_STEPS):
            basis.append(system.solve(right, 0.0))
            right = family.times_blocks(by_chance, basis[-1])
            images.append(right)
    lines = np.array(basis)
    chance = lines @ np.transpose(images)
    information = lines @ np.transpose([system.times(line) for line in lines]) - chance
    ratios, weights = _eigendirections(information, chance)
    directions = lines.T @ weights
    # Where the basis is all but dependent, a direction is rounding error and has no such length.
    is_real = np.einsum("jk,jm,mk->k", weights, chance, weights) > 0.5
    counts = np.maximum(((samples @ directions) ** 2).mean(axis=0), 1)
    return ratios[is_real], directions[:, is_real], counts[is_real]


def error_modes(misfit: Misfit, family: Family, seed: int) -> Array:
    """Return matrices (modes, d, d), of which the unmixing's error E is a standard normal sum.

    Sampling noise in the moments looks like information, so its share is taken out first.
    """
    n_nodes = len(misfit.variances)
    if n_nodes == 1:
        return np.zeros((0, 1, 1))
    curvature = Curvature(misfit)
    blocks, dof = misfit.chance_information()
    blocks += 0.1 * np.eye(n_nodes)  # definite with no conditions
    if n_nodes <= MOST_EXACT:
        information = family.restrict_both(curvature.whole()[0])
        ratios, directions = _eigendirections(information, family.restrict_blocks(blocks))
        counts = np.ones(len(ratios))
    else:
        ratios, directions, counts = _sampled_directions(curvature, family, blocks, seed)

    lengths = (directions**2).sum(axis=0)  # squared
    by_chance = _CHANCE_MARGIN + 6 * np.sqrt(2 / max(np.median(dof), 1))
    real = np.maximum(ratios - by_chance, 1e-12)
    variances = np.minimum(np.maximum(ratios, real) / real**2, 1 / lengths)
    modes = [family.expand(step) for step in (directions * np.sqrt(counts * variances)).T]
    return np.reshape(modes, (-1, n_nodes, n_nodes))


def effect_variances(moments: Moments, baseline: int, modes: Array) -> Array:
    """Return the variance of each domain's standardised effect on each latent, by the delta method.

    The `moments` are those of the latents' y, and `modes` those of the unmixing's error.
    """
    shifts, counts = moments.means - moments.means[baseline], moments.counts
    totals, signal = moments.variances[baseline], moments.covariances[baseline] - moments.noise
    variances = np.maximum(np.diag(signal), np.diag(moments.noise) / 100)
    of_means = moments.variances / counts[:, None] + totals / counts[baseline]
    of_unmixing = np.empty_like(shifts)
    for node, variance in enumerate(variances):
        # An admixture moves the effect, and also the deviation that it is divided by.
        gradients = shifts - np.outer(shifts[:, node], signal[node] / variance)
        of_unmixing[:, node] = ((gradients @ modes[:, node].T) ** 2).sum(axis=1)
    return (of_means + of_unmixing) / variances
