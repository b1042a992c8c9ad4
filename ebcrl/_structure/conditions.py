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

from .._common.graph import lineage, parents_of, topological_order
from .._types import Array


def _numbered(keys: Array) -> Array:
    """Number the distinct values on each line of the last axis, all lines apart."""
    order = np.argsort(keys, axis=-1)
    ordered = np.take_along_axis(keys, order, axis=-1)
    opens = np.ones(keys.shape, bool)
    opens[..., 1:] = ordered[..., 1:] != ordered[..., :-1]
    numbers = np.empty(keys.shape, np.int64)
    np.put_along_axis(numbers, order, np.cumsum(opens).reshape(keys.shape) - 1, axis=-1)
    return numbers


def _unrelated(dag: Array, cut: Array) -> Array:
    """`[j, k, e]`: no common ancestor when the edges into the nodes of `cut[e]` are removed."""
    reaches = np.tile(np.eye(len(dag)), (len(cut), 1, 1))
    for node in topological_order(dag):
        inherited = reaches[:, :, parents_of(dag, node)].any(axis=2)
        reaches[:, :, node] += inherited & ~cut[:, [node]]
    return (reaches.transpose(0, 2, 1) @ reaches == 0).transpose(1, 2, 0)


class Conditions:
    """Arrays are indexed [node, domain] or [node, node, domain].

    With `shared_noise`, nodes that are unrelated in every domain may covary all the same.
    """

    def __init__(
        self, dag: Array, labels: Array, parents_kept: bool = False, shared_noise: bool = False
    ) -> None:
        self.shared_noise = shared_noise
        self.dag, self.labels, self.parents_kept = dag, labels.astype(bool), parents_kept
        self.lineage = lineage(dag)
        self.targeted: Any = self.labels.any(axis=0) & ~self.labels.all(axis=0)
        self.has_control = not self.labels.any(axis=1).all()
        n_nodes = len(dag)
        # Sums of random integers, exact in float64, stand for sets of labels.
        keys = self.labels * np.random.default_rng(0).integers(2**44, size=n_nodes).astype(float)
        either = (self.lineage.T[:, None] | self.lineage.T).astype(float)
        self.mean_group = _numbered(self.lineage.T @ keys.T)
        spared = parents_kept * ~self.lineage[..., None] * keys.T[:, None]  # j's label, for (j, k)
        self.covariance_group = _numbered(either @ keys.T - spared - spared.transpose(1, 0, 2))

        # One claim for each pair that is always unrelated, and one for each set of cuts.
        low, high = np.sort(np.indices((n_nodes, n_nodes)), axis=0)[..., None]
        always = _unrelated(dag, np.zeros((1, n_nodes), bool))
        owner = np.where(always, -1 - low * n_nodes - high, either @ (keys * dag.any(axis=0)).T)
        self.unrelated = always[..., 0]
        self.claimed = _unrelated(dag, self.labels & (not parents_kept))
        if shared_noise:
            self.claimed &= ~always
        owners, numbers = np.unique(owner[self.claimed], return_inverse=True)
        self.n_claims, self.is_cut = len(owners), owners > 0
        self.claim = np.full(owner.shape, self.n_claims)
        self.claim[self.claimed] = numbers

    def by_claim(self, values: Array) -> Array:
        """Sum over the pairs of each claim. Both orders of a pair count as one."""
        return np.bincount(self.claim.ravel(), values.ravel(), self.n_claims + 1)[:-1] / 2

    def contrast(self, node: int, among: Array, weights: Array) -> tuple[Array, bool]:
        """Weights on the domains that give the effect of targeting `node`.

        Also returns whether that effect can be told from those of the nodes in the mask `among`.
        """
        design = self.labels[:, among].astype(float)
        root = np.sqrt(weights / weights.sum())
        design = root[:, None] * (design - root**2 @ design)
        own = int(among[:node].sum())
        contrast = np.linalg.pinv(design, rcond=1e-9)[own]
        return contrast * root, bool(contrast @ design[:, own] > 1 - 1e-6)
