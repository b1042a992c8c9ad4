"""What the graph and the labels imply for the first two moments of the latents.

1. Domains that agree on the labels of a node and its ancestors give it one mean.
2. Domains that agree on those of two nodes give them one covariance.
3. Two nodes with no common ancestor have no covariance, once the edges into targets are cut.

The first two hold for any mechanisms and interventions. The third fails for soft interventions
and hidden confounders, so it is split into claims that the data can reject one by one.

If interventions change only a target's own noise, nothing is cut, and another condition holds:

4. Targeting a node leaves its covariance with its non-descendants as it was.
"""

from typing import Any

import numpy as np

from ..._common.graph import lineage, parents_of, topological_order
from ..._common.hashing import hash_multipliers
from ..._types import Array


def _numbered(keys: Array) -> Array:
    """Return a number for each distinct value along the last axis, with no number shared between
    rows.
    """
    order = np.argsort(keys, axis=-1)
    ordered = np.take_along_axis(keys, order, axis=-1)
    opens = np.ones(keys.shape, bool)
    opens[..., 1:] = ordered[..., 1:] != ordered[..., :-1]
    numbers = np.empty(keys.shape, np.int64)
    np.put_along_axis(numbers, order, np.cumsum(opens).reshape(keys.shape) - 1, axis=-1)
    return numbers


def _unrelated(dag: Array, cut: Array) -> Array:
    """Return a mask `[j, k, e]` of the pairs with no common ancestor, once the edges into `cut[e]`
    are removed.
    """
    reaches = np.tile(np.eye(len(dag)), (len(cut), 1, 1))
    for node in topological_order(dag):
        inherited = reaches[:, :, parents_of(dag, node)].any(axis=2)
        reaches[:, :, node] += inherited & ~cut[:, [node]]
    return (reaches.transpose(0, 2, 1) @ reaches == 0).transpose(1, 2, 0)


def _codes(labels: Array) -> Array:
    """Return random integers (nodes, domains), whose sums are exact and stand for sets of
    labels.
    """
    integers = hash_multipliers(labels.shape[1]) >> np.uint64(20)  # floats hold their sums
    return (labels * integers.astype(float)).T


class Conditions:
    """Arrays are indexed [node, domain] or [node, node, domain].

    With `shared_noise`, nodes that are unrelated in every domain may covary all the same.
    """

    def __init__(
        self, dag: Array, labels: Array, parents_kept: bool = False, shared_noise: bool = False
    ) -> None:
        self.dag = dag
        self.labels = labels.astype(bool)
        self.parents_kept = parents_kept
        self.shared_noise = shared_noise
        self.lineage = lineage(dag)
        self.targeted: Any = self.labels.any(axis=0) & ~self.labels.all(axis=0)
        self.has_control = not self.labels.any(axis=1).all()

        # Conditions 1, 2 and 4: domains with one group number share that moment.
        codes = _codes(self.labels)
        above_either = (self.lineage.T[:, None] | self.lineage.T).astype(float)  # [j, k, ancestor]
        pair_codes = above_either @ codes
        if parents_kept:
            spared = ~self.lineage[..., None] * codes[:, None]  # j's label, unless j is above k
            pair_codes -= spared + spared.transpose(1, 0, 2)
        self.mean_group = _numbered(self.lineage.T @ codes)
        self.covariance_group = _numbered(pair_codes)

        # Condition 3: one claim for each pair that is always unrelated, and for each set of cuts.
        n_nodes = len(dag)
        always = _unrelated(dag, np.zeros((1, n_nodes), bool))
        self.unrelated = always[..., 0]
        self.claimed = _unrelated(dag, self.labels & (not parents_kept))
        if shared_noise:
            self.claimed &= ~always
        low, high = np.sort(np.indices((n_nodes, n_nodes)), axis=0)[..., None]
        has_parents = dag.sum(axis=0) > 0
        cut_codes = above_either @ (codes * has_parents[:, None])
        owner = np.where(always, -1 - low * n_nodes - high, cut_codes)
        owners, numbers = np.unique(owner[self.claimed], return_inverse=True)
        self.n_claims = len(owners)
        self.is_cut = owners > 0
        self.claim = np.full(owner.shape, self.n_claims)  # one past the last, where there is none
        self.claim[self.claimed] = numbers

    def by_claim(self, values: Array) -> Array:
        """Sum over the pairs of each claim. Both orders of a pair count as one."""
        return np.bincount(self.claim.ravel(), values.ravel(), self.n_claims + 1)[:-1] / 2

    def contrast(self, node: int, among: Array, weights: Array) -> tuple[Array, bool]:
        """Return the weights on the domains that give the effect of targeting `node`.

        Also returns whether that effect can be told from those of the nodes in the mask `among`.
        """
        design = self.labels[:, among].astype(float)
        root = np.sqrt(weights / weights.sum())
        design = root[:, None] * (design - root**2 @ design)
        position = int(among[:node].sum())
        contrast = np.linalg.pinv(design, rcond=1e-9)[position]
        return contrast * root, bool(contrast @ design[:, position] > 1 - 1e-6)
