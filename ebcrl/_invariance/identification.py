"""Which latents the experiments determine, and what would determine the others."""

import numpy as np
from scipy import linalg

from .._moments import chi_square_limit
from .._types import Array
from .conditions import Conditions
from .descent import Family
from .evidence import Evidence
from .misfit import Misfit

_LARGEST_ERROR = 0.15  # squared angle of a row of the unmixing
_MOST_PROBES = 6

# Why a latent is not identified, and the remedy. "{}" stands for the nodes.
UNTARGETED = "no experiment separates them from other nodes; intervene on {}, one at a time"
WEAK = "the interventions change too little; add rows, or stronger interventions on {}"
CONTRADICTED = "the data contradict the graph or the labels; check the targets and parents of {}"
NO_CONTROL = "general mixing needs a control domain; add one with no intervention"
NOT_CUT = "general mixing needs hard interventions; add ones that cut {} from their parents"
NOT_ORTHOGONAL = (
    "the data do not fit orthogonal mixing on this graph, and do not identify general mixing; "
    "check the graph, and give a control domain and a hard intervention on each of {}"
)


def row_errors(misfit: Misfit, family: Family) -> Array:
    """The expected squared error of each row of the unmixing.

    Sampling noise in the moments looks like information, so its share is taken out first.
    """
    n_nodes = len(misfit.variances)
    if n_nodes == 1:
        return np.zeros(1)
    blocks, dof = misfit.chance_information()
    chance = family.restrict_blocks(blocks + 0.1 * np.eye(n_nodes))
    unit = 1 / np.sqrt(np.diag(chance))
    balance = unit * unit[:, None]
    information = family.restrict_both(misfit.linearised()[0]) * balance
    ratios, directions = linalg.eigh(information, chance * balance + 1e-8 * np.eye(len(unit)))
    squares = (directions * unit[:, None]) ** 2
    real = np.maximum(ratios - 1.5 - 6 * np.sqrt(2 / max(np.median(dof), 1)), 1e-12)
    variances = np.minimum(np.maximum(ratios, real) / real**2, 1 / squares.sum(axis=0))
    for k in np.flatnonzero(variances * squares.sum(axis=0) > _LARGEST_ERROR / 2)[-_MOST_PROBES:]:
        step = directions[:, k] * unit * np.sqrt(_LARGEST_ERROR / squares[:, k].sum())
        if _rules_out(misfit, family, step) and _rules_out(misfit, family, -step):
            variances[k] = _LARGEST_ERROR / 10 / squares[:, k].sum()
    return family.by_row(squares @ variances)


def _rules_out(misfit: Misfit, family: Family, step: Array) -> bool:
    """A direct test, for the linear analysis is too cautious where variances are very unequal."""
    turn = family.moved(np.eye(len(misfit.variances)), step)
    moved, trusted = Misfit(misfit.conditions, misfit.moments.mapped(turn)), misfit.excess < 1
    before, after = (m.invariance_loss + m.claim_chi2[trusted].sum() for m in (misfit, moved))
    return bool(after > chi_square_limit(before) + 20)


def _interchangeable(conditions: Conditions) -> Array:
    """Nodes that every experiment treats alike: the moments may fix their axes, not their names."""
    groups = conditions.mean_group
    first_alike = (groups[:, :, None] == groups[:, None, :]).argmax(axis=2)
    signatures = np.hstack([first_alike, conditions.labels.T & conditions.targeted[:, None]])
    _, kind, counts = np.unique(signatures, axis=0, return_inverse=True, return_counts=True)
    return counts[kind.ravel()] > 1


def general_obstacles(evidence: Evidence) -> list[str]:
    """For each node, what the design lacks to identify it under general mixing, or ""."""
    conditions = evidence.conditions
    everyone, equal = np.ones(len(conditions.dag), bool), np.ones(len(conditions.labels))
    obstacles = []
    for node, has_parents in enumerate(conditions.dag.sum(axis=0) > 0):
        if not conditions.has_control and not conditions.contrast(node, everyone, equal)[1]:
            obstacles.append(NO_CONTROL)
        elif has_parents and not evidence.cut_seen[node]:
            obstacles.append(NOT_CUT)
        else:
            obstacles.append("")
    return obstacles


def obstacles(evidence: Evidence, family: Family, tied: Array, structural: list[str]) -> list[str]:
    """For each node, the first reason why it is not identified, or ""."""
    conditions = evidence.conditions
    vague = tied | (row_errors(evidence.misfit, family) > _LARGEST_ERROR)
    alike, contradicted = _interchangeable(conditions), evidence.departures[1].any(axis=1)
    contradicted |= contradicted.mean() > 1 / 3  # then the few that fit may do so by accident
    found = []
    for node, reason in enumerate(structural):
        if alike[node] or (vague[node] and not conditions.targeted[node]):
            reason = reason or UNTARGETED
        found.append(reason or CONTRADICTED * bool(contradicted[node]) or WEAK * bool(vague[node]))
    return found
