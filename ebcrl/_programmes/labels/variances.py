"""Labels that change a variance and shift no mean, and which of them share a node.

Two interventions on one node differ only in that node's variance, so the difference of their
covariances has a rank of at most 1. Interventions on two nodes give a rank of 2 or more.
"""

import numpy as np

from ..._common.moments import CHANGED_VARIANCE, VarianceRatios, variance_change
from ..._compute.pool import Pool
from ..._effects.stage import Tested
from ..._types import Array

_FEWEST_ROWS = 200  # of a label; fewer hardly show a covariance
_NARROW = 20  # features, among which factors need not stand out


def _factor_scores(tested: Tested, pool: Pool) -> Array:
    """Return the rows' whitened scores on the factors that the features share."""
    units, noise = tested.effects.features.units, tested.effects.noise
    axes = np.eye(len(units)) if len(units) <= _NARROW else noise.axes
    scales = np.where(units > 0, units * noise.deviations, np.inf)
    scores = tested.seen.rows.projected(axes / scales[:, None], pool)
    left, lengths, _ = np.linalg.svd(scores - scores.mean(axis=0), full_matrices=False)
    return left[:, lengths > 1e-6 * lengths.max(initial=0)] * np.sqrt(len(scores))


def group_by_variance(tested: Tested, lines: list[int], pool: Pool) -> list[list[int]]:
    """Return those of these lines that change a variance, in one list for each node."""
    terms, seen = tested.terms, tested.seen
    # Depth sets the variance of counts, and replicates differ in theirs.
    if tested.effects.are_logs or seen.replicates is not None or seen.has_gaps:
        return []
    alone = terms.members.multiply((terms.members.sum(axis=1) == 1)[:, None]).tocsc()
    n_rows = terms.counts @ alone
    lines = [line for line in lines if n_rows[line] >= _FEWEST_ROWS]
    if not lines or terms.counts @ terms.is_control < _FEWEST_ROWS:
        return []
    shuffled = seen.rows.order.shuffled
    scores, kind = _factor_scores(tested, pool)[shuffled], terms.kind[shuffled]
    controls = scores[terms.is_control[kind]]
    groups: list[list[int]] = []
    founders: list[Array] = []
    for line in lines if scores.size else []:
        rows = scores[alone[:, [line]].toarray()[kind, 0] > 0]
        if abs(variance_change(rows, controls)) < CHANGED_VARIANCE:
            continue
        for group, others in zip(groups, founders, strict=True):
            first, second = (np.atleast_2d(np.cov(sample.T)) for sample in (rows, others))
            if VarianceRatios.of(first, second, 1 / (1 / len(rows) + 1 / len(others))).fit:
                group.append(line)
                break
        else:
            groups.append([line])
            founders.append(rows)
    return groups
