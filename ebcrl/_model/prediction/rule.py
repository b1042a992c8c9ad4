"""How the effects of single labels combine."""

from dataclasses import dataclass

import numpy as np

from ..._types import Array


@dataclass(frozen=True)
class Masking:
    """What the graph says of the single labels. A target that is cut ignores its ancestors."""

    node: Array  # (labels,): the one that each targets, or -1
    shifts: Array  # (labels, nodes): of each latent
    blocks: Array  # (nodes, nodes) of bool: `[a, b]` if b is cut, and a is upstream of it

    def among(self, members: tuple[int, ...]) -> Array:
        """Return `blocks` for the nodes of these labels."""
        nodes = self.node[list(members)]
        return self.blocks[np.ix_(nodes, nodes)] & np.outer(nodes >= 0, nodes >= 0)

    def unmasked(self, members: tuple[int, ...], effects: Array) -> Array:
        """Return each member's effects (members, features), less what runs through the others'
        nodes.
        """
        nodes, is_blocked = self.node[list(members)], self.among(members)
        if not is_blocked.any():
            return effects
        shifts = self.shifts[list(members)][:, nodes]
        # Labels of one node share the path through it.
        direct = np.diag(shifts) * (nodes[:, None] == nodes).sum(axis=0)
        total_effects = np.divide(shifts, direct, out=np.zeros_like(shifts), where=is_blocked)
        return np.linalg.solve(np.eye(len(nodes)) + np.nan_to_num(total_effects), effects)


def _power_norm(sizes: Array, exponent: float) -> Array:
    largest = np.maximum(sizes.max(axis=-2, keepdims=True), 1e-300)
    return largest[..., 0, :] * ((sizes / largest) ** exponent).sum(axis=-2) ** (1 / exponent)


def power_sum(effects: Array, exponent: float) -> Array:
    """Return the power sum over the members of (..., members, features).

    An exponent of 1 adds them, and a high one takes the largest.

    The rises combine as `(sum of rise^exponent)^(1 / exponent)`, and so do the falls.
    """
    rises, falls = np.maximum(effects, 0), np.maximum(-effects, 0)
    return _power_norm(rises, exponent) - _power_norm(falls, exponent)


def error_share(n_members: int, exponent: float) -> float:
    """Return the share of the members' summed variances that reaches their power sum.

    It lies between the shares where their effects are equal, and where one rules.
    """
    return float(n_members ** (1 / exponent - 1))


def interaction_scales(effects: Array) -> Array:
    """Return three scales (3, features) with which an interaction's variance may grow, over the
    pairs of members.

    These are the effects that both have on the feature, that either has, and that they have on any.
    """
    squares, n_others = (effects**2).sum(axis=0), len(effects) - 1
    overlap = (np.abs(effects).sum(axis=0) ** 2 - squares) / 2
    anywhere = np.full(len(squares), np.nanmean(squares))
    return np.array([np.maximum(overlap, 0), n_others * squares, n_others * anywhere])
