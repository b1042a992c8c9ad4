"""The sampling error of a searched unmixing."""

import numpy as np
from scipy import linalg

from .._common.moments import chi_square_limit
from .._types import Array
from .descent import Family
from .misfit import Misfit

LARGEST_ERROR = 0.15  # the squared angle of an identified row: a cosine of about 0.93
_MOST_PROBES = 6  # each costs two evaluations of the misfit
_PROBE_MARGIN = 20.0  # chi-square
_CHANCE_MARGIN = 1.5  # the descent has picked the rows in which chance helps most


def _rules_out(misfit: Misfit, family: Family, step: Array) -> bool:
    """A direct test, for the linear analysis is too cautious where variances are very unequal."""
    turn = family.moved(np.eye(len(misfit.variances)), step)
    moved = Misfit(misfit.conditions, misfit.moments.mapped(turn))
    trusted = misfit.excess < 1
    before = misfit.invariance_loss + misfit.claim_chi2[trusted].sum()
    after = moved.invariance_loss + moved.claim_chi2[trusted].sum()
    return bool(after > chi_square_limit(before) + _PROBE_MARGIN)


def row_errors(misfit: Misfit, family: Family) -> Array:
    """The expected squared error of each row of the unmixing.

    Sampling noise in the moments looks like information, so its share is taken out first.
    """
    n_nodes = len(misfit.variances)
    if n_nodes == 1:
        return np.zeros(1)
    blocks, dof = misfit.chance_information()
    chance = family.restrict_blocks(blocks + 0.1 * np.eye(n_nodes))  # definite with no conditions
    information = family.restrict_both(misfit.linearised()[0])

    # In each eigendirection, `ratios` is the information over what chance alone would give.
    unit = 1 / np.sqrt(np.diag(chance))
    balance = unit * unit[:, None]
    ratios, directions = linalg.eigh(
        information * balance, chance * balance + 1e-8 * np.eye(len(unit))
    )
    directions *= unit[:, None]
    lengths = (directions**2).sum(axis=0)  # squared
    by_chance = _CHANCE_MARGIN + 6 * np.sqrt(2 / max(np.median(dof), 1))
    real = np.maximum(ratios - by_chance, 1e-12)
    variances = np.minimum(np.maximum(ratios, real) / real**2, 1 / lengths)

    doubtful = np.flatnonzero(variances * lengths > LARGEST_ERROR / 2)
    for k in doubtful[-_MOST_PROBES:]:
        step = directions[:, k] * np.sqrt(LARGEST_ERROR / lengths[k])
        if _rules_out(misfit, family, step) and _rules_out(misfit, family, -step):
            variances[k] = LARGEST_ERROR / 10 / lengths[k]
    return family.by_row(directions**2 @ variances)
