"""What each kind of evidence says of the candidate edges, and whether those hold up.

The search's odds assume that its model is right: that a label moves another programme only
through its own. Real labels also act off target and share responses. An edge that holds makes
further predictions, and each check here is the likelihood ratio of one of them.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.special import expit, log_expit, logit

from ..._common.graph import share_an_ancestor
from ..._common.moments import solve_scaled
from ..._types import Array
from .coordinates import Coordinates

# In standard deviations of the child for one of the parent.
_USUAL_EFFECT, _EFFECT_SPREAD = 0.4, 0.2
_STRAY_EFFECT = 0.07  # that real labels have on any programme, without an edge
_STRAY_SLOPE = 0.12  # that the background and the errors of the noise model give to any two latents
_PRIOR_PAIRS = 10  # by which its estimate leans on that
_CURVED = 0.5  # the deviation of a slope from its chord, as a share of that chord
_REACH = 6.0  # deviations of the controls, over which their slope is taken to hold
_AMPLE_ROWS = 100.0  # noise-free rows of a label, which show the slope where it takes the parent
_BOWL_SHARE = 0.1  # of mechanisms, which are flat among the controls
# A label that moves another programme may simply have two targets, and on real data most do. So
# the patterns alone are not enough: the rows or a readout must show that it acts through its own.
_HOLDING_SHARE, _MOST_BY_PATTERNS, _MOST_SUPPORT = 0.05, 2.0, 5.0
MOST_BY_A_KIND = 2.0  # log odds; on real data, each kind of evidence has its own ways to mislead
_PRIOR_EDGES = 8  # by which the estimate of such a share leans on its usual value
_EM_STEPS = 10  # for one share, which has settled by then
_SPEAKS = 1.0  # log odds from which a kind is named as evidence
_UNSEARCHED = 4.0  # log odds against an edge of the patterns, before a search has paid for it

KINDS = ("patterns", "readouts", "covariances")


@dataclass(frozen=True)
class Checks:
    """Log odds that an edge holds. Each is `[parent, child]`, and 0 where it has nothing to say."""

    moves: Array  # the parent's label moves the child's programme, beyond other paths
    follows: Array  # all the child's features take part
    readouts: Array  # the parent's label moves the child's readout
    covariances: Array  # the child follows the parent from row to row, as the labels predict
    prior: Array  # before these, by how the other candidates fare

    @property
    def log_odds(self) -> Array:
        """Return the log odds that each edge holds. No check counts without bound."""
        # Features that follow add nothing to a move that is not there.
        patterns = np.minimum(np.minimum(self.moves, self.follows + _SPEAKS), _MOST_BY_PATTERNS)
        total = self.prior + patterns + np.minimum(self.readouts, _MOST_SUPPORT) + self.covariances
        return np.minimum(total, MOST_BY_A_KIND * self.speaking.sum(axis=0))

    @property
    def speaking(self) -> Array:
        """Return a mask `[kind, parent, child]` of the `KINDS` that speak for each edge."""
        patterns = np.where(self.follows > 0, self.moves, 0)
        return np.array([patterns, self.readouts, self.covariances]) > _SPEAKS


def _log_normal(value: Array, mean: Array | float, variance: Array) -> Array:
    return -((value - mean) ** 2 / variance + np.log(variance)) / 2


def _move_odds(data: Coordinates) -> Array:
    """Return the log Bayes factors of direct effects of the usual size, by the patterns."""
    patterns, deviations = data.patterns, np.sqrt(np.diag(data.usual))
    is_known, units = patterns.precisions.T > 0, deviations[:, None] / deviations
    # A label's rows, or its replicates, also differ from the controls by chance.
    variances = 1 / np.where(is_known, patterns.precisions.T, 1) + np.outer(
        data.shift_errors, deviations**2
    )
    sizes, variances = patterns.direct * units, variances * units**2
    spreads = variances + _EFFECT_SPREAD**2
    either_way = [_log_normal(sizes, sign * _USUAL_EFFECT, spreads) for sign in (1, -1)]
    return (
        np.logaddexp(*either_way) - np.log(2) - _log_normal(sizes, 0, variances + _STRAY_EFFECT**2)
    ) * is_known


def _readout_odds(data: Coordinates) -> Array:
    """Return the odds by the readouts, but not where one may just be in the parent's programme."""
    return data.readout_odds * (~data.patterns.is_sparse[:, None] | (_move_odds(data) > _SPEAKS))


def _standardised(data: Coordinates, lines: Array) -> Array:
    return lines / np.sqrt(np.vecdot(lines @ data.usual, lines))[:, None]


def _slopes(data: Coordinates, lines: Array, domains: Array) -> tuple[Array, Array]:
    """Return the last line's slopes on the others within these domains, and their variances."""
    n_rows = data.rows[domains].sum()
    signal = np.tensordot(data.rows[domains] / n_rows, data.signals[domains], 1)
    precision = solve_scaled(lines @ signal @ lines.T, np.eye(len(lines)))
    slopes = -precision[-1, :-1] / precision[-1, -1]
    return slopes, (np.diag(precision)[:-1] / precision[-1, -1] - slopes**2) / n_rows


def cut_changes(data: Coordinates, rows: Array, parents: Array, child: int) -> tuple[Array, Array]:
    """Return how targeting the child changes its standardised slopes, and the variances of that."""
    lines = _standardised(data, rows[[*parents, child]])
    usual, of_usual = _slopes(data, lines, data.undisturbed(child))
    cut, of_cut = _slopes(data, lines, data.targeted[:, child])
    return usual - cut, of_usual + of_cut


def _stray_variance(data: Coordinates, rows: Array, dag: Array) -> float:
    """Return the variance of the correlations that unrelated latents have, beyond sampling."""
    covariance = rows @ data.usual @ rows.T
    squares = (covariance**2 / np.outer(*[np.diag(covariance)] * 2))[~share_an_ancestor(dag)]
    excess = squares - 1 / data.rows[data.baseline]
    return _STRAY_SLOPE**2 + max(excess.sum() / (len(excess) + _PRIOR_PAIRS), 0)


def _covariance_odds(
    data: Coordinates, rows: Array, parents: Array, child: int, stray: float
) -> Array:
    """Return the log odds that the child's slope on each parent is the one that the labels predict.

    There are two lines: for a monotone mechanism, and for a bowl. That is flat among the controls,
    and shows where the parent is targeted.
    """
    lines = _standardised(data, rows[[*parents, child]])
    chords = np.linalg.lstsq(lines[:-1, parents].T, lines[-1, parents])[0]
    usual = _slopes(data, lines, data.undisturbed(child))
    slopes, variances = np.array([usual, usual]).transpose(1, 0, 2)
    for place, parent in enumerate(parents):
        if (domains := data.targeted[:, parent] & ~data.targeted[:, child]).any():
            slopes[1, place], variances[1, place] = (
                slopes[place] for slopes in _slopes(data, lines, domains)
            )
    variances += stray
    of_edge = _log_normal(slopes, chords, variances + (_CURVED * chords) ** 2)
    # Rows that stay far from where a label takes the parent say little of what happens there.
    of_rows = data.rows @ data.targeted[:, parents] / _AMPLE_ROWS
    reach = np.minimum(_REACH**2 * np.diag(data.usual)[parents] + of_rows, 1)
    odds = of_edge - _log_normal(slopes, 0, variances)
    return np.minimum(odds, _MOST_SUPPORT) * reach


def _prior_odds(log_ratios: Array, dag: Array, usual_share: float) -> Array:
    """Return each edge's log odds of having a trait, from the other edges' likelihood ratios."""
    odds = np.full(dag.shape, logit(usual_share))
    for _ in range(_EM_STEPS):
        chances = expit(odds + log_ratios) * dag
        of_others = chances.sum() - chances + _PRIOR_EDGES * usual_share
        odds = logit(of_others / (dag.sum() - dag + _PRIOR_EDGES))
    return odds


def check_edges(data: Coordinates, rows: Array, dag: Array) -> Checks:
    """Check the edges of `dag`. Each node's latent is its line of `rows` times the coordinates."""
    # Latents that the patterns alone unmix owe nothing to the covariances that check them.
    rows = np.where(data.patterns.is_sparse[:, None], data.patterns.rows, rows)
    by_shape, stray = np.zeros((2, *dag.shape)), _stray_variance(data, rows, dag)
    for child in np.flatnonzero(dag.any(axis=0)).tolist():
        parents = np.flatnonzero(dag[:, child])
        by_shape[:, parents, child] = _covariance_odds(data, rows, parents, child, stray)
    bowls = _prior_odds(by_shape[1] - by_shape[0], dag, _BOWL_SHARE)
    covariances = np.logaddexp(by_shape[0] + log_expit(-bowls), by_shape[1] + log_expit(bowls))
    prior = _prior_odds(covariances, dag, _HOLDING_SHARE)
    follows = data.patterns.following.log_odds * (data.patterns.precisions.T > 0)
    return Checks(
        _move_odds(data), follows, _readout_odds(data), covariances, np.minimum(prior, _SPEAKS)
    )


def edge_odds(data: Coordinates) -> Array:
    """Return the log odds that the patterns and the readouts give to each edge before the search.

    The search's regression must also choose a shape and a cut, and pays for that even where the
    labels' effects leave no doubt of an edge. These odds lower its price there.
    """
    odds = np.minimum(_move_odds(data), data.patterns.following.log_odds)
    checks = check_edges(data, np.eye(len(odds)), odds > 0)
    odds = (odds > 0) * (odds + checks.covariances - _UNSEARCHED)
    # Along a curved path, the patterns' linear model takes the bend for a further edge.
    has_path = (odds > 0) @ (odds > 0)
    return checks.readouts + np.clip(odds, 0, 2 * _MOST_SUPPORT) * ~has_path


def loop_odds(data: Coordinates) -> Array:
    """Return the log odds of each edge that lies on a loop, and minus infinity for the others.

    Only the patterns can show a loop: each of its nodes moves the programmes of all the others.
    """
    odds = np.minimum(_move_odds(data) - _UNSEARCHED, data.patterns.following.log_odds - _SPEAKS)
    _, component = connected_components(odds > 0, connection="strong")
    return np.where((odds > 0) & (component[:, None] == component), odds, -np.inf)
