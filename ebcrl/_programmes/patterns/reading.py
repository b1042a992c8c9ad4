"""What the sparse factor model shows: who moves which programme, how surely, and what is shared."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from ..._types import Array
from ..shifts import Shifts
from .fitting import SPIKES, beats_normal_loadings, fit_factors
from .likelihood import Evaluation

FEWEST_FEATURES = 20  # with fewer, no loading is sparse
_MOST_FEATURES = 2000  # the strongest; the others are all but null in every shift
_LEAST_ENERGY = 0.05  # of a node's true scores, in a mean square
_LARGEST_FEATURE = 2.0  # times a node's third largest score: no knock-down counts for more
_CHANCE_CONTRAST = 2.0  # standard errors, below which dense loadings stay
_MOST_PRODUCTS = 2**22  # pairs of nodes times features
_MOST_COUPLED = 0.98  # a pair's two errors, which normal loadings would correlate wholly
_CLEAR = 3.0  # posterior deviations of a loading, or of the spike, for a programme's feature
_LEAST_OWN_SHARE = 0.25  # guides of one gene differ by less
FEWEST_MEMBERS = 3  # features of a programme that shows a pattern
_DIGITS = 3  # of a direct effect, whose error is far larger
_FOLLOW_AN_EDGE, _FOLLOW_AN_OVERLAP = 0.9, 0.5  # shares of the child's features


@dataclass(frozen=True)
class Following:
    """How a child's features respond to a parent's label. Each array is `[parent, child]`."""

    n_features: Array  # the child's
    n_following: Array  # those that move the way that the edge predicts
    log_odds: Array  # that nearly all follow, as under an edge, and not just a shared half


@dataclass(frozen=True)
class SharedResponses:
    """The programmes that are no node's own, from the one with the most features."""

    moves: Array  # (d, responses): how far each node's label moves each
    loadings: Array  # (responses, features), on the scale of the effects
    is_member: Array  # (responses, features) of bool


@dataclass(frozen=True)
class Patterns:
    total_effects: Array  # `[k, j]`: how far label j moves programme k, beside k's own label
    unmixing: Array  # (d, d): from the shifts to the loadings
    precisions: Array  # `[k, j]`: of how much of loading k is left in loading j; 0 if unknown
    is_sparse: Array  # (d,) of bool: the features single out the programme's loading
    own_shares: Array  # (d,): its own programme's, of a shift's energy beside shared responses
    direct: Array  # `[parent, child]`: the direct effects, with loops allowed
    following: Following
    shared: SharedResponses

    @classmethod
    def unknown(cls, n_nodes: int, n_features: int = 0) -> "Patterns":
        nothing, none = np.zeros((n_nodes, n_nodes)), np.zeros((0, n_features))
        return cls(
            np.eye(n_nodes),
            np.eye(n_nodes),
            nothing,
            np.zeros(n_nodes, bool),
            np.zeros(n_nodes),
            nothing.copy(),
            Following(*np.zeros((3, n_nodes, n_nodes))),
            SharedResponses(np.zeros((n_nodes, 0)), none, none > 0),
        )

    @property
    def has_own_programme(self) -> Array:
        """Return a mask of the nodes whose shifts are more than sums of other programmes."""
        return self.is_sparse & (self.own_shares > _LEAST_OWN_SHARE)

    @property
    def rows(self) -> Array:
        """Return the total effects `[k, j]` that the direct ones give, loops included."""
        return np.linalg.pinv(np.eye(len(self.direct)) - self.direct).T

    def weights(self, node: int, further: Array) -> Array:
        """Return the precision of the total effects on a node, if they get `further` variances."""
        root = np.sqrt(self.precisions[node])[:, None] * self.unmixing
        blurred = np.eye(len(root)) + root * further @ root.T
        return root.T @ np.linalg.solve(blurred, root)


@dataclass(frozen=True)
class _Standardised:
    """Effects in which every feature has the same errors, and every node the same true size."""

    effects: Array  # (nodes, features)
    sampling: Array  # (nodes, nodes): the covariance of the errors
    node_units: Array
    feature_units: Array

    @classmethod
    def of(cls, shifts: Shifts) -> "_Standardised":
        errors = shifts.errors
        of_nodes = np.median(errors, axis=1)
        ratios = np.where(shifts.is_tested, errors / of_nodes[:, None], 1)
        of_features = np.sqrt(np.mean(ratios**2, axis=0))
        scores = shifts.values / of_features / of_nodes[:, None]
        limits = _LARGEST_FEATURE * np.sort(np.abs(scores))[:, [-FEWEST_MEMBERS]]
        caps = np.maximum(np.abs(scores / np.maximum(limits, _CLEAR)).max(axis=0), 1)
        sizes = np.sqrt(np.maximum(np.mean((scores**2 - 1) / caps**2, axis=1), _LEAST_ENERGY))
        correlations = np.outer(shifts.control_loadings, shifts.control_loadings)
        np.fill_diagonal(correlations, 1)
        effects, sampling = scores / sizes[:, None], correlations / np.outer(sizes, sizes)
        return cls(effects / caps, sampling, of_nodes * sizes, of_features * caps)


def _contrasts(loadings: Array, blur: Array) -> Array:
    """Return how much sparser each loading is than its rotations with another, by Vuong's test."""
    count = len(loadings)
    strongest = np.argsort(-np.abs(loadings).max(axis=0))[: _MOST_PRODUCTS // count**2]
    energies = np.maximum(np.mean(loadings**2, axis=1) - blur, _LEAST_ENERGY * blur)
    first = (loadings[:, strongest] / np.sqrt(energies)[:, None])[:, None]
    second = first.transpose(1, 0, 2)
    floor = 0.5 + np.maximum.outer(blur / energies, blur / energies)[..., None]
    turned = ((first + second) ** 2 / 2 + floor) * ((first - second) ** 2 / 2 + floor)
    gains = np.log(turned / (first**2 + floor) / (second**2 + floor))
    scores = gains.sum(axis=2) / np.maximum(np.linalg.norm(gains, axis=2), 1e-300)
    np.fill_diagonal(scores, 0)
    return scores.sum(axis=1) / (count - 1)


def _direct_effects(found: Evaluation) -> tuple[Array, Array, Array]:
    """Return what the likelihood alone says of each direct effect, and that if its reverse is 0.

    Also returns the precisions, from the outer products of the features' gradients.
    """
    direct = found.parameters.direct
    n_nodes = len(direct)
    total, unmixing = found.parameters.moves[:, :n_nodes], np.eye(n_nodes) - direct
    pulls, loadings = total.T @ found.pulls, found.loadings[:n_nodes]
    precisions = pulls**2 @ (loadings**2).T + 1e-100
    limit = _MOST_COUPLED * np.sqrt(precisions * precisions.T)
    agreement = np.mean(pulls * loadings, axis=1)
    coupling = np.minimum(pulls.shape[1] * np.outer(agreement, agreement), limit)
    gradient = found.gradient.direct @ unmixing.T
    others = 1 - np.eye(n_nodes)
    free = (direct + gradient / precisions) * others
    return free, free + coupling * direct.T / precisions, precisions * others


def _members(found: Evaluation) -> Array:
    """Return a mask (programmes, features) of the loadings that are clearly beyond the spike."""
    deviations = np.sqrt(np.diag(found.covariance) + SPIKES[-1] ** 2)
    return np.abs(found.loadings) > _CLEAR * deviations[:, None]


def _following(data: _Standardised, found: Evaluation) -> Following:
    """Check each edge feature by feature, in what other programmes leave of the parent's shift."""
    moves, loadings, n_nodes = found.parameters.moves, found.loadings, len(data.effects)
    # The parent's own programme stays in, since it could make up for any feature.
    direct = np.diag(moves)[:, None] * loadings[:n_nodes]
    unexplained = data.effects - moves @ loadings + direct
    deviations = np.sqrt(np.diag(found.errors) + SPIKES[-1] ** 2)[:, None]
    following = Following(*np.zeros((3, n_nodes, n_nodes)))
    for child, features in enumerate(_members(found)[:n_nodes]):
        predicted = np.outer(moves[:, child], loadings[child, features])
        seen = unexplained[:, features] + predicted
        seen_if_true = ndtr(np.abs(predicted) / (2 * deviations))
        of_edge, of_overlap = (
            share * seen_if_true + (1 - share) * (1 - seen_if_true)
            for share in (_FOLLOW_AN_EDGE, _FOLLOW_AN_OVERLAP)
        )
        is_nearer = seen * predicted > predicted**2 / 2  # to the prediction than to 0
        ratios = np.where(is_nearer, of_edge / of_overlap, (1 - of_edge) / (1 - of_overlap))
        following.n_features[:, child] = features.sum()
        following.n_following[:, child] = (seen * predicted > 0).sum(axis=1)
        following.log_odds[:, child] = np.log(ratios).sum(axis=1)
    return following


def _shared(data: _Standardised, found: Evaluation) -> SharedResponses:
    """Return the shared responses. Each is scaled so that some label moves it by 1."""
    parameters, n_nodes = found.parameters, len(data.effects)
    of_dense = parameters.dense.T @ found.pulls
    moves = np.hstack([parameters.shared, parameters.dense]) * data.node_units[:, None]
    largest = moves[np.abs(moves).argmax(axis=0), np.arange(moves.shape[1])]
    loadings = np.vstack([found.loadings[n_nodes:], of_dense]) * data.feature_units
    is_member = np.vstack([_members(found)[n_nodes:], np.abs(of_dense) > _CLEAR])
    order = np.argsort(-is_member.sum(axis=1), kind="stable")
    moves, loadings = moves / largest, loadings * largest[:, None]
    return SharedResponses(moves[:, order], loadings[order], is_member[order])


def find_patterns(shifts: Shifts) -> Patterns:
    """Fit the model to the nodes' shifts. A node whose shift is mostly noise takes no part."""
    n_nodes, n_features = shifts.values.shape
    patterns = Patterns.unknown(n_nodes, n_features)
    features = np.sort(
        np.argsort(-np.abs(shifts.scores).max(axis=0), kind="stable")[:_MOST_FEATURES]
    )
    nodes = np.flatnonzero(shifts.are_usable)
    # The features are the samples, and those that the background correlates count as fewer.
    n_independent = n_features / shifts.noise.redundancy_among(np.ones(n_features))
    if n_features < FEWEST_FEATURES or not 2 <= len(nodes) <= n_independent:
        return patterns
    data = _Standardised.of(shifts[nodes][:, features])
    found = fit_factors(data.effects, data.sampling)

    # The effects' last digits depend on the order of the rows, and the count EM would amplify them.
    unmixing = np.eye(len(nodes)) - found.parameters.direct.round(_DIGITS)
    of_shared = found.parameters.shared @ found.loadings[len(nodes) :]
    weights = np.zeros((len(nodes), n_features))
    weights[:, features] = np.abs(found.loadings[: len(nodes)])
    redundancies = np.array([shifts.noise.redundancy_among(of_pattern) for of_pattern in weights])
    contrasts = _contrasts(
        unmixing @ (data.effects - of_shared), np.diag(unmixing @ data.sampling @ unmixing.T)
    )
    is_sparse = contrasts > _CHANCE_CONTRAST * np.sqrt(redundancies)
    is_sparse &= _members(found)[: len(nodes)].sum(axis=1) >= FEWEST_MEMBERS
    # Dense loadings too have a sparsest rotation, which means nothing.
    if not (is_sparse.any() and beats_normal_loadings(data.effects, found)):
        return patterns

    among, units = np.ix_(nodes, nodes), data.node_units[:, None] / data.node_units
    direct, slopes, precisions = np.outer(is_sparse, is_sparse) * np.array(_direct_effects(found))
    moves = found.parameters.moves[:, : len(nodes)] @ (unmixing + slopes) * units
    patterns.total_effects[among] = (moves / np.diag(moves)).T
    patterns.unmixing[among] = unmixing * np.exp(np.log(units).round(_DIGITS))
    patterns.precisions[among] = (precisions / units**2).T / np.sqrt(
        np.outer(redundancies, redundancies)
    )
    patterns.is_sparse[nodes] = is_sparse
    energies = found.parameters.moves**2 * np.vecdot(found.loadings, found.loadings)
    patterns.own_shares[nodes] = np.diag(energies) / energies[:, : len(nodes)].sum(axis=1)
    patterns.direct[among] = direct * units
    for name, values in vars(_following(data, found)).items():
        getattr(patterns.following, name)[among] = values
    responses = _shared(data, found)
    shape = (len(responses.loadings), n_features)
    shared = SharedResponses(np.zeros((n_nodes, shape[0])), np.zeros(shape), np.zeros(shape, bool))
    shared.moves[nodes], shared.loadings[:, features] = responses.moves, responses.loadings
    shared.is_member[:, features] = responses.is_member
    return replace(patterns, shared=shared)


@dataclass(frozen=True)
class NodeShifts:
    """The shifts of some nodes. Several stages ask for their patterns."""

    shifts: Shifts

    @cached_property
    def patterns(self) -> Patterns:
        return find_patterns(self.shifts)

    @property
    def to_loadings(self) -> Array:
        """Return the map (d, d) to where the shifts are sparsest. Dense ones stay as they are."""
        patterns = self.patterns
        return np.where(
            patterns.is_sparse[:, None], patterns.unmixing, np.eye(len(patterns.direct))
        )

    def among(self, nodes: Array) -> "NodeShifts":
        return self if len(nodes) == len(self.shifts.values) else NodeShifts(self.shifts[nodes])
