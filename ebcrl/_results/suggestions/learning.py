"""The experiments that would teach the most.

Each kind of doubt proposes its own. A score is the share of that doubt which the experiment is
expected to remove, so a missing intervention comes before a further pair.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..._effects.design.cells import ALL_CONTEXTS
from ..._effects.labels import LabelTests
from ..._effects.table import FeatureEffects
from ..._model.prediction.predictor import Predictor
from ..._model.prediction.requests import Condition
from ..._model.record import Record
from ..._structure.identification import NO_CONTROL
from ..._types import Array
from .. import power
from ..label_tables import are_single

_STRONGEST_LABELS = 60  # whose pairs are compared: weak labels have faint interactions
_MOST_CANDIDATES = 2000  # whose covariance is held at once
_SHARED = 0.8  # of an interaction's variance, which goes with its members and not with the set
_DOUBTFUL_EDGE = 0.1  # a confidence within this of 0 or 1 is settled


class Suggestion(NamedTuple):
    label: str
    score: float
    reason: str


def _label_of(record: Record, node: int) -> str:
    """Return the single label that moves the node most, or else the node's own name."""
    findings = record._findings
    if findings is None:
        return record.node_names[node]
    is_own = (findings.targets.sum(axis=1) == 1) & (findings.targets[:, node] == 1)
    is_own &= are_single(findings, findings.features)
    rises = np.where(is_own, np.nan_to_num(findings.shifts[:, node]), -np.inf)
    return str(findings.labels[rises.argmax()]) if is_own.any() else record.node_names[node]


def for_nodes(record: Record) -> list[Suggestion]:
    """Return the interventions, and the control, for want of which latents are not identified."""
    labels, obstacles = record._experiment.labels, record._report.obstacles
    if not record._report.claims_identification:
        return []
    found = []
    if NO_CONTROL in obstacles:
        reason = "No row is untreated, so nothing shows what each label does on its own."
        found.append(Suggestion("control", 1.0, reason))
    was_alone = labels[labels.sum(axis=1) == 1].any(axis=0)
    for node in np.flatnonzero(~was_alone & ~record.identified).tolist():
        name = record.node_names[node]
        reason = f"No experiment targets {name} alone, so its latent may be a blend of several."
        found.append(Suggestion(name, 1.0, reason))
    return found


def for_edges(record: Record) -> list[Suggestion]:
    """Return the parent's label for each edge of a learned graph that is in doubt.

    More rows of it settle an edge sooner than rows of the child's label, or of both together.
    """
    experiment, names, found = record._experiment, record.node_names, []
    if experiment.confidence is None:
        return []
    doubts = np.minimum(experiment.confidence, 1 - experiment.confidence)
    doubts = np.where(experiment.listed, doubts, 0)
    for parent, child in np.argwhere(doubts > _DOUBTFUL_EDGE).tolist():
        reason = (
            f"The edge {names[parent]} -> {names[child]} has a confidence of "
            f"{experiment.confidence[parent, child]:.2f}. More rows would show whether this label "
            f"moves {names[child]} beyond any other path."
        )
        found.append(Suggestion(_label_of(record, parent), 2 * doubts[parent, child], reason))
    return found


def for_labels(tests: LabelTests, effects: FeatureEffects | None) -> list[Suggestion]:
    """Return the labels that more rows would probably make firm."""
    found, needed = [], power.more_rows(tests)
    for line in np.flatnonzero(power.are_doubtful(tests) & are_single(tests, effects)).tolist():
        need = "more replicates"
        if not np.isnan(needed[line]):
            is_enough = np.isfinite(needed[line])
            need = (
                f"about {float(f'{needed[line]:.2g}'):,.0f} more rows"
                if is_enough
                else "more rows and more controls"
            )
        q_value = tests.q_values[line]
        reason = (
            f"Its effect is in doubt, at q = {q_value:.2f}. A real one should be firm with {need}."
        )
        found.append(Suggestion(str(tests.labels[line]), power.POWER * (1 - q_value), reason))
    return found


def _correlations(conditions: list[Condition]) -> Array:
    """Return how alike the combinations' interactions are taken to be, by their common members."""
    labels = sorted({member for condition in conditions for member in condition.members})
    members = np.array(
        [
            np.isin(labels, condition.members) / np.sqrt(len(condition.members))
            for condition in conditions
        ]
    )
    return _SHARED * members @ members.T + (1 - _SHARED) * np.eye(len(conditions))


def _unseen_pairs(predictor: Predictor) -> list[Condition]:
    labels = predictor.labels_at(None)
    means, _ = predictor.effects([Condition((label,), ALL_CONTEXTS, None) for label in labels])
    lengths = np.nansum((means / np.maximum(predictor.units, 1e-300)) ** 2, axis=1)
    strongest = sorted(
        labels[place] for place in np.argsort(-lengths, kind="stable")[:_STRONGEST_LABELS]
    )
    return [Condition(pair, ALL_CONTEXTS, None) for pair in combinations(strongest, 2)]


def for_interactions(
    predictor: Predictor, candidates: list[Condition] | None, n: int
) -> list[Suggestion]:
    """Return combinations in turn, each of which most lowers the doubt that the others leave.

    This is a greedy A-optimal design. The interactions are taken as a Gaussian process whose
    variances are those of `predict`, and in which combinations with a common member covary.
    """
    candidates = _unseen_pairs(predictor) if candidates is None else candidates
    candidates = [
        condition
        for condition in candidates
        if len(condition.members) > 1 and not predictor.is_seen(condition)
    ]
    doubts = np.array([predictor.doubt(condition) for condition in candidates])
    most_in_doubt = np.argsort(-doubts, kind="stable")[
        : min(np.count_nonzero(doubts), _MOST_CANDIDATES)
    ]
    candidates, size = [candidates[place] for place in most_in_doubt], len(most_in_doubt)
    if size == 0:
        return []
    joint = _correlations(candidates + predictor.seen_combinations[:_MOST_CANDIDATES])
    across = joint[:size, size:]
    covariance = joint[:size, :size] - across @ np.linalg.solve(joint[size:, size:], across.T)
    covariance *= np.sqrt(np.outer(doubts[most_in_doubt], doubts[most_in_doubt]))
    total, found = np.trace(covariance), []
    for _ in range(min(n, size)):
        variances = np.diag(covariance).copy()
        gains = (covariance**2).sum(axis=0) / np.where(variances > 1e-12 * total, variances, np.inf)
        best = int(gains.argmax())
        if gains[best] == 0:
            break
        covariance -= np.outer(covariance[best], covariance[best] / variances[best])
        reason = (
            "How these combine is in doubt. After the combinations above, it would remove "
            f"{gains[best] / total:.1%} of the doubt about those not yet seen."
        )
        found.append(
            Suggestion(predictor.vocabulary.name(candidates[best]), gains[best] / total, reason)
        )
    return found
