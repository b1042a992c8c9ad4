"""The Bayes rule of a linear Gaussian model on the graph: the linear part of the score."""

from dataclasses import dataclass

import numpy as np

from ..._common.graph import parents_of
from ..._common.moments import Moments, solve_scaled
from ..._compute.pool import Pool, split_rows
from ..._compute.workspaces.local import Workspace
from ..._compute.workspaces.strata import Strata
from ..._measurement.model import Measurement
from ..._types import Array

_ENTRIES_AT_ONCE = 2**17  # of the gains


@dataclass(frozen=True)
class GaussianScore:
    """The score of a linear Gaussian prior.

    For each label of node j, z_j = slopes[label, j] @ (z, 1) + noise of variances[label, j].
    """

    slopes: Array  # (2, d, d + 1)
    variances: Array  # (2, d)

    def natural(self, labels: Array) -> Array:
        """Return the matrices (domains, d, d + 1) for which the prior's score is `-natural @ (z,
        1)`.
        """
        nodes = np.arange(labels.shape[1])
        innovations = np.eye(len(nodes), len(nodes) + 1) - self.slopes[labels, nodes]
        weighted = innovations[..., :-1] / self.variances[labels, nodes][..., None]
        return weighted.transpose(0, 2, 1) @ innovations

    def gain(self, labels: Array, noise: Array) -> Array:
        """Return the matrices (domains, d, d + 1) for which the posterior mean is `y + gain @ (y,
        1)`.
        """
        natural = self.natural(labels)
        return -np.linalg.solve(np.linalg.inv(noise) + natural[..., :-1], natural)

    def gain_by_stratum(self, strata: Strata, measurement: Measurement, pool: Pool) -> Array:
        """Return each stratum's gain.

        It takes a few at a time, since random combinations make very many.
        """
        n_strata, noises = len(strata.labels), measurement.noise_levels
        gains = np.empty((n_strata, *self.slopes.shape[1:]))
        parts = split_rows(n_strata, max(_ENTRIES_AT_ONCE // self.slopes[0].size, 1))

        def solve(part: slice) -> Array:
            return self.gain(strata.labels[part], noises[strata.level[part]])

        for part, solved in zip(parts, pool.map(solve, parts), strict=True):
            gains[part] = solved
        return gains

    def denoise(self, workspace: Workspace, measurement: Measurement, damping: float) -> Array:
        """Fill in the means alone, which are all that the M-step reads. Returns their map."""
        maps = damping * self.gain_by_stratum(workspace.strata, measurement, workspace.pool)
        maps += np.eye(*maps.shape[1:])
        workspace.affine_mean(maps)
        return maps


def _removable_share(covariance: Array, noise: Array, n_rows: float) -> float:
    """Return the share of the noise that leaves the covariance clearly definite, as in Fuller's
    correction.
    """
    noisiest = np.linalg.eigvals(solve_scaled(covariance, noise)).real.max()
    return min(1.0, (1 - 1 / np.sqrt(n_rows + 1)) / noisiest)


def _regress(family: Moments, weights: Array) -> tuple[Array, float, float]:
    """Return the last latent on the others, corrected for the noise in all of them."""
    mean, covariance = family.pooled(weights)
    n_rows, size = family.counts[weights > 0].sum(), len(mean)
    # With few rows, a few rows' worth of noise keeps the covariance definite.
    covariance = (n_rows * covariance + 3 * size * family.noise) / (n_rows - 1 + size)
    signal = covariance - _removable_share(covariance, family.noise, n_rows) * family.noise
    precision = solve_scaled(signal, np.eye(size)[-1])
    slopes = -precision[:-1] / precision[-1]
    return slopes, mean[-1] - slopes @ mean[:-1], 1 / precision[-1]


def match_gaussian(moments: Moments, dag: Array, labels: Array, weights: Array) -> GaussianScore:
    """Fit the linear Gaussian prior to the domains' moments.

    `weights` is the total weight of each domain's rows.
    """
    n_nodes = len(dag)
    slopes = np.zeros((2, n_nodes, n_nodes + 1))
    variances = np.tile(1e12 * np.diag(moments.noise), (2, 1))  # flat for labels with no weight
    for node in range(n_nodes):
        parents = parents_of(dag, node)
        family = moments.restricted([*parents, node])
        for label in (0, 1):
            of_label = weights * (labels[:, node] == label)
            if of_label.any():
                line = slopes[label, node]
                line[parents], line[-1], variances[label, node] = _regress(family, of_label)
    return GaussianScore(slopes, variances)
