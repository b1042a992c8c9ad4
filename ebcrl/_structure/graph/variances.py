"""The graph where interventions change variances, and need shift no mean.

A hard intervention changes the precision matrix in two directions: its node's, and that of the
node's parents. Given the latents that come earlier, only one is left. So the nodes are peeled off
in causal order, as in Squires, Seigal, Bhate and Uhler (2023). A node's edges are then its slopes
on the earlier latents that vanish when it is targeted.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from ..._common.moments import VarianceRatios, chi_square_limit, solve_scaled
from ..._types import Array
from .coordinates import Experiments

_EDGE_SLOPE = 0.5  # the deviation of an edge's slope, in the child's deviations for the parent's
_STRAY_SLOPE = 0.03  # and of one that the errors of the noise model leave
_STRAY_SHIFT = 0.3  # deviations, by which errors of the unmixing let a label move an earlier latent
_WORST_CONDITION = 1e14  # of a covariance, past which rounding swamps its conditional ones


@dataclass(frozen=True)
class Peeled:
    presence: Array  # the log odds of each edge, as `[parent, child]`
    direction: Array  # and of its direction
    unmixing: Array  # (d, d), from y to the latents
    fits: (
        bool  # each label changes one variance given the earlier latents, and shifts none of those
    )


def _given(covariance: Array, earlier: Array, rest: Array) -> Array:
    """Return the covariance of the lines `rest`, given the lines `earlier`."""
    cross = earlier @ covariance @ rest.T
    return rest @ covariance @ rest.T - cross.T @ np.linalg.solve(
        earlier @ covariance @ earlier.T, cross
    )


def _step(usual: Array, targeted: Array, n_rows: float, earlier: Array) -> VarianceRatios:
    """Compare the covariances, given the earlier latents. The direction is a line of y."""
    rest = linalg.null_space(earlier).T if len(earlier) else np.eye(len(usual))
    step = VarianceRatios.of(_given(targeted, earlier, rest), _given(usual, earlier, rest), n_rows)
    return replace(step, direction=step.direction @ rest)


def _slopes(covariance: Array, earlier: Array, line: Array, n_rows: float) -> tuple[Array, Array]:
    """Return the line's slopes on the earlier latents, and their variances."""
    inverse = solve_scaled(earlier @ covariance @ earlier.T, np.eye(len(earlier)))
    residual = _given(covariance, earlier, line[None]).item()
    return inverse @ earlier @ covariance @ line, residual * np.diag(inverse) / n_rows


def peel_graph(experiments: Experiments) -> Peeled | None:
    """Return None unless there is a control, and each node is targeted alone in enough rows."""
    labels, n_nodes = experiments.labels, experiments.labels.shape[1]
    places = [
        np.flatnonzero((labels == targets).all(axis=1)) for targets in np.eye(n_nodes + 1, n_nodes)
    ]
    if not all(map(len, places)):
        return None
    domains, moments = np.concatenate(places), experiments.moments
    signals = experiments.signals[domains]
    if np.linalg.cond(signals).max() > _WORST_CONDITION:
        return None
    reliability = np.mean(1 / np.linalg.eigvalsh(np.eye(n_nodes) + np.linalg.inv(signals[-1])))
    counts = moments.counts[domains] * reliability**2
    if counts.min() < 2 * n_nodes:
        return None

    usual, n_rows = signals[-1], 1 / (1 / counts[:-1] + 1 / counts[-1])
    presence, direction = np.full((2, n_nodes, n_nodes), -np.inf)
    order: list[int] = []
    earlier, errors, fits = np.empty((0, n_nodes)), np.zeros((n_nodes, n_nodes)), True
    while waiting := [node for node in range(n_nodes) if node not in order]:
        steps = {node: _step(usual, signals[node], n_rows[node], earlier) for node in waiting}
        node = min(waiting, key=lambda own: steps[own].misfit)
        step = steps.pop(node)
        fits &= step.fit and bool(step.change > chi_square_limit(len(waiting)))
        shifts = earlier @ (moments.means[domains[node]] - moments.means[domains[-1]])
        fits &= bool((shifts**2 < _STRAY_SHIFT**2 + chi_square_limit(1) / n_rows[node]).all())
        for other, rival in steps.items():
            direction[node, other] = (rival.misfit - step.misfit) / 2

        cut, of_cut = _slopes(signals[node], earlier, step.direction, counts[node])
        kept, of_kept = _slopes(usual, earlier, step.direction, counts[-1])
        line = step.direction - cut @ earlier
        scale = line @ usual @ line
        slopes = (kept - cut) / np.sqrt(scale)
        errors[order, node] = (of_cut + of_kept) / scale
        # A parent's latent has a little of the earlier ones, and passes that on.
        variances = errors[order, node] + errors[np.ix_(order, order)] @ slopes**2 + _STRAY_SLOPE**2
        ratios = 1 + _EDGE_SLOPE**2 / variances
        presence[order, node] = (slopes**2 / variances * (1 - 1 / ratios) - np.log(ratios)) / 2
        earlier = np.vstack([earlier, line / np.sqrt(scale)])
        order.append(node)
    return Peeled(presence - np.log(n_nodes), direction, earlier[np.argsort(order)], bool(fits))
