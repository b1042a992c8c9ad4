"""A result's tables, as columns by name. None of them needs X, or pandas."""

from collections.abc import Callable
from itertools import compress

import numpy as np

from .._effects.labels import LabelTests
from .._effects.table import COVERAGE, FeatureEffects
from .._inputs.labels.combinations import parts_of
from .._measurement.subspace.shared import Shared
from .._model.record import Compared, Either, Findings, Record
from .._structure.graph.evidence import KINDS
from .._types import Array
from . import label_tables
from .edges import strengths
from .effects import effect_margins, standardised_effects
from .label_tables import Table
from .loadings import (
    FALSE_SIGNS,
    loading_errors,
    moves_when_targeted,
    top_features,
    variance_shares,
)

_NOTABLE_MOVE = 0.2  # of a shared response, beside that of the label which moves it most
_MOST_NAMED = 8  # of its features


def findings_of(record: Record) -> Findings:
    if record._findings is None:
        raise ValueError(
            f"The result has no tests and effects of its labels: {record._report.why_untested}."
        )
    return record._findings


def features_of(record: Record) -> FeatureEffects:
    features = findings_of(record).features
    if features is None:
        raise ValueError(
            f"The result has no effects on the features: {record._report.why_untested}."
        )
    return features


def tests_of(result: Either) -> LabelTests:
    return result._labels if isinstance(result, Compared) else findings_of(result)


def effects_of(result: Either) -> FeatureEffects:
    return result._features if isinstance(result, Compared) else features_of(result)


def are_counts(result: Either) -> bool:
    """Return whether X was modelled as counts, so that the effects are log2 fold changes."""
    if isinstance(result, Compared):
        return result._labels.depths is not None
    return result._model.cleaning.counts is not None


def has_tests(result: Either) -> bool:
    """Return whether the labels were tested, which needs controls."""
    return isinstance(result, Compared) or result._findings is not None


def effects_if_any(result: Either) -> FeatureEffects | None:
    """Return the labels' effects on the features, or None if the result lacks them."""
    return effects_of(result) if isinstance(result, Compared) or has_features(result) else None


def has_features(record: Record) -> bool:
    return record._findings is not None and record._findings.features is not None


def labels(result: Either) -> Table:
    """Return the table of labels. That of a fit also names each label's latents."""
    tests = tests_of(result)
    table = label_tables.labels(tests)
    knock_downs = label_tables.knock_downs(tests, effects_if_any(result), result.feature_names)
    if isinstance(result, Record):
        findings, nodes = findings_of(result), np.array(result.node_names)
        table["latents"] = [", ".join(nodes[targets == 1]) for targets in findings.targets[1:]]
        table["responded"] = findings.responded[1:]
        if knock_downs and findings.only_own is not None:
            knock_downs["only_own"] = findings.only_own[1:]
    return table | knock_downs | label_tables.for_planning(tests)


def programmes(record: Record) -> Table:
    nodes, facts, targets = record.node_names, record._programmes, record.targets
    singles = {
        label: of_label for label, of_label in targets.items() if len(parts_of(label, nodes)) == 1
    }
    labels = [
        [label for label, of_label in singles.items() if node in of_label]
        or [label for label, of_label in targets.items() if node in of_label]
        for node in nodes
    ]
    n_features = recurs = np.full(len(nodes), np.nan)
    if facts is not None:
        rates = facts.false_sign_rates
        n_features = np.where(np.isnan(rates[0]), np.nan, (rates < FALSE_SIGNS).sum(axis=0))
        recurs = facts.recurs
    return {
        "latent": nodes,
        "labels": [", ".join(of_node) for of_node in labels],
        "opposed": [", ".join(of_node) for of_node in opposed_labels(record)],
        "features": n_features,
        "identified": record.identified,
        "evidence": record._report.grounds,
        "recurs": recurs,
    }


def shared_responses(record: Record) -> list[tuple[list[str], list[str]]]:
    """Return the latents that move each shared response, and its top features, in words."""
    if record._shared is None:
        return []
    nodes, features, described = record.node_names, record.feature_names, []
    for moves, loadings in zip(record._shared.moves, record._shared.loadings, strict=True):
        movers = np.argsort(-np.abs(moves), kind="stable")[: (np.abs(moves) > _NOTABLE_MOVE).sum()]
        n_named = min(np.count_nonzero(loadings), _MOST_NAMED)
        leading = np.argsort(-np.abs(loadings), kind="stable")[:n_named]
        described.append(
            (
                [nodes[node] + " (opposed)" * int(moves[node] < 0) for node in movers],
                [f"{features[k]} {'up' if loadings[k] > 0 else 'down'}" for k in leading],
            )
        )
    return described


def shared(record: Record) -> Table:
    """Return a row for each response that labels share, and that is no latent's own programme."""
    found = record._shared or Shared(np.empty((0, 0)), np.empty((0, 0)), np.empty(0, bool))
    described = shared_responses(record)
    return {
        "response": [f"shared {place + 1}" for place in range(len(described))],
        "moved_by": [", ".join(movers) for movers, _ in described],
        "features": np.count_nonzero(found.loadings, axis=1),
        "top_features": [", ".join(leading) for _, leading in described],
        "background": found.is_background,
    }


def opposed_labels(record: Record) -> list[list[str]]:
    """Return, for each node, those of its labels that lower its latent."""
    corrections = record._model.cleaning.corrections
    if corrections is None:
        return [[] for _ in record.identified]
    return [corrections.labels[is_opposed].tolist() for is_opposed in corrections.opposed.T]


def effects(record: Record) -> Table:
    findings, nodes = findings_of(record), record.node_names
    values = standardised_effects(record, findings)[1:].ravel()
    margins = effect_margins(record, findings, COVERAGE)[1:].ravel()
    return {
        "label": np.repeat(findings.labels[1:], len(nodes)).tolist(),
        "latent": nodes * (len(findings.labels) - 1),
        "effect": values,
        "low": values - margins,
        "high": values + margins,
        "targeted": findings.targets[1:].ravel() == 1,
    }


def edges(record: Record) -> Table:
    """Return a line for each given edge, or for each candidate of a learned graph."""
    experiment, nodes = record._experiment, record.node_names
    pairs = np.nonzero(experiment.listed)
    strength = strengths(record)[pairs]

    def column(values: Array | None, otherwise: float | bool) -> Array:
        return (
            np.full(len(strength), otherwise) if values is None else values[..., pairs[0], pairs[1]]
        )

    speaks = np.broadcast_to(column(experiment.evidence, False), (len(KINDS), len(strength)))
    n_following, n_features = np.broadcast_to(column(experiment.following, 0), (2, len(strength)))
    return {
        "parent": [nodes[node] for node in pairs[0]],
        "child": [nodes[node] for node in pairs[1]],
        "strength": strength,
        "sign": np.nan_to_num(np.sign(strength)).astype(int),
        "confidence": column(experiment.confidence, np.nan),
        "oriented": column(experiment.oriented, True),
        "recurs": column(experiment.recurs, np.nan),
        "in_dag": experiment.dag[pairs].astype(bool),
        "loop": column(experiment.loops, False),
        "evidence": [", ".join(compress(KINDS, of_edge)) for of_edge in speaks.T],
        "following": np.where(n_features > 0, n_following, np.nan),
        "features": np.where(n_features > 0, n_features, np.nan),
    }


def claimed_edges(record: Record) -> Table:
    """Return the lines of the table of edges that are in the result's graph."""
    table = edges(record)
    return {name: list(compress(column, table["in_dag"])) for name, column in table.items()}


def loadings(record: Record, count: int | None = None) -> Table:
    """Return the first `count` features of each latent, or all."""
    ranked = top_features(record, count or len(record.mixing))
    n_nodes, n_listed = ranked.shape
    entries = (ranked.ravel(), np.repeat(np.arange(n_nodes), n_listed))
    moves, facts = moves_when_targeted(record)[entries], record._programmes
    return {
        "latent": np.array(record.node_names)[entries[1]].tolist(),
        "rank": np.tile(np.arange(1, n_listed + 1), n_nodes),
        "feature": np.array(record.feature_names)[entries[0]].tolist(),
        "loading": record.mixing[entries],
        "standard_error": loading_errors(record)[entries],
        "when_targeted": np.select([moves > 0, moves < 0], ["up", "down"], "").tolist(),
        "lfsr": np.full(len(moves), np.nan) if facts is None else facts.false_sign_rates[entries],
    }


def variance(record: Record) -> Table:
    shares = variance_shares(record)
    others = [name for name in shares if name != "latents"]
    return {
        "part": [*record.node_names, *others],
        "is_latent": np.arange(len(record.node_names) + len(others)) < len(record.node_names),
        "share": np.concatenate(list(shares.values())),
    }


TABLES: dict[str, Callable[[Record], Table]] = {
    "labels": labels,
    "effects": effects,
    "programmes": programmes,
    "shared": shared,
    "edges": edges,
    "loadings": loadings,
    "variance": variance,
}


def available(record: Record) -> list[str]:
    lacking: tuple[str, ...] = ("labels", "effects") if record._findings is None else ()
    if record._shared is None or not record._shared.is_background.size:
        lacking += ("shared",)
    return [name for name in TABLES if name not in lacking]
