"""The table of targets: each targeted gene, with its guides as the replicates.

A target acts if its clearest guide does, and its other guides together move the same features the
same way. So one guide that hits another gene makes no finding.
"""

from collections import Counter

import numpy as np
from scipy import sparse

from .._compute.pool import Pool
from .._effects.contrasts import Contrasts
from .._effects.labels import LabelTests
from .._effects.level import LEVEL
from .._effects.model import LinearModel
from .._effects.table import FeatureEffects
from .._effects.testing.p_values import feature_p_values, q_values, simes
from .._inputs.metadata.own_features import without_guide_marks, without_number
from .._inputs.terms import indicators
from .._types import Array
from .label_tables import Table

_MOST_FEATURES = 32  # of the clearest guide, on which the others are tested


def target_names(labels: list[str], own_features: list[str], given: dict[str, str]) -> list[str]:
    """Return each label's target: as `given`, or its own feature, or its name without a number."""
    stems = [without_number(without_guide_marks(label)) for label in labels]
    uses = Counter(stems)
    by_name = [
        stem if uses[stem] > 1 else without_guide_marks(label)
        for label, stem in zip(labels, stems, strict=True)
    ]
    # A guide's own feature may go by an id, while its name says which gene that is.
    names_of_features: dict[str, str] = {}
    for feature, name in zip(own_features, by_name, strict=True):
        known = names_of_features.setdefault(feature, name)
        names_of_features[feature] = name if known == name else feature
    return [
        given.get(label) or (names_of_features[feature] if feature else name)
        for label, feature, name in zip(labels, own_features, by_name, strict=True)
    ]


def _replication(
    effects: FeatureEffects, model: LinearModel, best: Array, others: Array, pool: Pool
) -> tuple[Array, Array]:
    """Return the p-values that the `others` follow the `best` guides, and the cosines between them.

    `others` has a target's number for each label that is one of its further guides, and else -1.
    """
    members = indicators(
        np.append(others, -1)[np.minimum(model.cells.label, len(others))], len(best)
    )
    found = Contrasts(model.pooled(sparse.csr_array(members.T))).estimates(pool)
    p_values, cosines = np.empty((2, len(best)))
    for target, guide in enumerate(best.tolist()):
        count = np.clip((effects.q_values[guide] < LEVEL).sum(), 1, _MOST_FEATURES)
        features = np.argsort(-np.abs(effects.scores[guide]), kind="stable")[:count]
        leading, following = effects.scores[guide, features], found.scores[target, features]
        halves = feature_p_values(following, found.dofs[target], found.tail_dofs[target]) / 2
        one_sided = np.where(leading * following > 0, halves, 1 - halves)
        p_values[target] = simes(one_sided[None], count)[0]

        features = np.argsort(-np.abs(effects.scores[guide]), kind="stable")[:_MOST_FEATURES]
        leading, guides = (
            effects.scores[guide, features],
            effects.scores[others == target][:, features],
        )
        lengths = np.linalg.norm(leading) * np.linalg.norm(guides, axis=1)
        cosines[target] = np.mean(guides @ leading / (lengths + 1e-30))
    return p_values, cosines


def targets(
    tests: LabelTests, effects: FeatureEffects, model: LinearModel, names: list[str]
) -> Table:
    """Return the table. `names` has the target of each single label in `effects`."""
    places = {
        label: place for place, label in reversed(list(enumerate(tests.labels.tolist()))) if place
    }
    lines = np.array([places.get(label, 0) for label in effects.labels.tolist()])
    p_of_guides, rows = tests.p_values[lines], tests.rows[lines] * (lines > 0)
    distinct = {name: place for place, name in enumerate(dict.fromkeys(names))}
    target, is_tested = np.array([distinct[name] for name in names]), ~np.isnan(p_of_guides)
    n_guides = np.bincount(target, is_tested).astype(int)
    order = np.lexsort((-tests.effects[lines] * np.sqrt(rows), p_of_guides, target))
    best = order[np.searchsorted(target[order], np.arange(len(distinct)))]

    p_values, agreement = np.minimum(p_of_guides[best] * n_guides, 1), np.full(len(best), np.nan)
    if (several := np.flatnonzero(n_guides > 1)).size:
        is_other = is_tested & (n_guides[target] > 1) & ~np.isin(np.arange(len(target)), best)
        others = np.where(is_other, np.searchsorted(several, target), -1)
        with Pool(1) as pool:
            of_others, agreement[several] = _replication(
                effects, model, best[several], others, pool
            )
        p_values[several] = np.maximum(p_values[several], of_others)
    weights = rows * is_tested
    totals = np.bincount(target, weights)
    lengths = np.bincount(target, weights * np.nan_to_num(tests.effects[lines]))
    return {
        "target": list(distinct),
        "guides": np.bincount(target),
        "acting_guides": np.bincount(target, tests.acts[lines]).astype(int),
        "rows": np.bincount(target, rows).astype(int),
        "effect": lengths / np.where(totals > 0, totals, np.nan),
        "agreement": agreement,
        "p_value": p_values,
        "q_value": q_values(p_values),
    }
