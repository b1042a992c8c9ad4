"""Whether a response that labels share belongs to the background, or to their programmes.

The effects cannot tell. A stress response varies from row to row on its own, while features that
two programmes have in common follow those programmes' latents.
"""

from dataclasses import dataclass

import numpy as np

from ..._programmes.patterns.reading import NodeShifts
from ..._types import Array
from ..factors.within import Factors

_FOLLOWS = 0.5  # of the slope on the latents that the labels' effects predict


@dataclass(frozen=True)
class Shared:
    """The responses that several labels have in common, and that are no node's own programme."""

    moves: Array  # (responses, d): how far each node's labels move each, beside the furthest
    loadings: Array  # (responses, features): the effects under that node; 0 where none is clear
    is_background: Array  # (responses,) of bool; the others are part of the programmes' loadings


def shared_background(
    of_nodes: NodeShifts, shifts: Array, features: Array, factors: Factors
) -> tuple[Array, Array]:
    """Return the part of the nodes' `shifts` that is background, and a mask of the responses in it.

    The `shifts` are those of the rows as they are fitted, in these `features` of the effects.
    """
    patterns, effects = of_nodes.patterns, of_nodes.shifts.values[:, features]
    moves, n_nodes = patterns.shared.moves, len(shifts)
    gains = np.einsum("ij,ij->j", shifts, effects) / (
        np.einsum("ij,ij->j", effects, effects) + 1e-300
    )
    responses = patterns.shared.loadings[:, features] * np.maximum(gains, 0)
    loadings = np.vstack([patterns.unmixing @ (shifts - moves @ responses), responses])

    white, plain = factors.whitened(loadings), loadings / factors.deviations
    signal = np.linalg.pinv(white @ white.T) - np.linalg.pinv(plain @ plain.T)
    expected = patterns.unmixing @ moves  # the slopes of responses that only follow the latents
    seen = np.einsum("ij,ij->j", expected, signal[:n_nodes, n_nodes:])
    if_following = np.einsum("ij,ij->j", expected, signal[:n_nodes, :n_nodes] @ expected)
    is_background = seen < _FOLLOWS * if_following
    return moves * is_background @ responses, is_background
