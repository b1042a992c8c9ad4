"""The tables and contrasts that a fit and a comparison share."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ebcrl_kernels.regression import MEANS

from .._common.wording import spell
from .._compute.pool import Pool
from .._effects.conditions.table import Conditions
from .._effects.model import Models
from .._effects.quality import Samples
from .._model.contrast import contrast_table
from .._model.prediction.requests import Vocabulary
from .._model.record import Compared, Either, Record
from .._network.stage import network as find_network
from . import guides, label_tables
from .doses import dose_table
from .label_tables import Table
from .tables import are_counts, effects_of, findings_of, has_tests, tests_of

_FROM_OLD_FILE = "it is from a file of an earlier format that does not hold the model; fit again"


def conditions_of(result: Either) -> Conditions:
    return result._conditions if isinstance(result, Compared) else findings_of(result).conditions


def _models_of(result: Either) -> Models | None:
    return result._models if isinstance(result, Compared) else findings_of(result).models


def _samples_of(result: Either) -> Samples | None:
    return result._samples if isinstance(result, Compared) else findings_of(result).samples


def _required_models(result: Either, what: str) -> Models:
    if (models := _models_of(result)) is None:
        raise ValueError(f"The result has no {what}: {_FROM_OLD_FILE}.")
    return models


def contrast(result: Either, weights: Any, min_effect: Any, vocabulary: Vocabulary) -> Table:
    """Return the table of features for one contrast."""
    table = contrast_table(weights, min_effect, _required_models(result, "contrasts"), vocabulary)
    return {"feature": result.feature_names} | table


def _own_features(result: Either) -> list[int]:
    """Return each single label's own feature, or -1."""
    tests = tests_of(result)
    places = () if tests.own_features is None else tests.own_features.tolist()
    own_feature = dict(zip(tests.labels.tolist(), places, strict=False))
    return [own_feature.get(label, -1) for label in effects_of(result).singles.labels.tolist()]


def _target_names(result: Either) -> list[str]:
    labels, names = effects_of(result).singles.labels.tolist(), [*result.feature_names, ""]
    given = {}
    if isinstance(result, Record) and not result._names.targets_learned:
        nodes = {label: nodes[0] for label, nodes in result.targets.items() if len(nodes) == 1}
        given = {label: node for label, node in nodes.items() if node != label}
    return guides.target_names(labels, [names[place] for place in _own_features(result)], given)


def targets(result: Either) -> Table:
    model, effects = _required_models(result, "table of targets").fits[0], effects_of(result)
    if model.n_cells == 0:
        raise ValueError("There is no table of targets, since no labels were given.")
    return guides.targets(tests_of(result), effects.singles, model, _target_names(result))


def _has_readouts(result: Either) -> bool:
    return max(_own_features(result), default=-1) >= 0 and len(set(_target_names(result))) > 1


def network(result: Either) -> Table:
    """Return each pair of a target and another with a readout, with the likeliest edge first."""
    model = _required_models(result, "network").fits[0]
    if not _has_readouts(result):
        raise ValueError(
            "There is no network: it needs two targets, and a readout for at least one. A readout "
            "is the feature that reports a target, such as its own gene or its phosphorylated "
            "site. Name the features as the labels' genes are named, or pass "
            f"{spell('own_features', '{LABEL: FEATURE}')}."
        )
    names = _target_names(result)
    places = {name: place for place, name in enumerate(dict.fromkeys(names))}
    target, readouts = np.array([places[name] for name in names]), np.full(len(places), -1)
    np.maximum.at(readouts, target, _own_features(result))
    with Pool(None) as pool:
        found = find_network(model, effects_of(result).singles, target, readouts, pool)
    pairs = np.flatnonzero(found.is_pair)
    # Confidences that round to 1 are ordered by their scores.
    ranks = found.confidences.ravel()[pairs] + 1e-14 * found.scores.ravel()[pairs].astype(float)
    pairs = pairs[np.argsort(-ranks)]
    parent, child = np.divmod(pairs, len(found.children))
    targets = np.array(list(places), object)
    return {
        "parent": targets[parent],
        "child": targets[found.children][child],
        "effect": found.effects.ravel()[pairs].astype(float),
        "lfsr": found.false_sign_rates.ravel()[pairs].astype(float),
        "direct_effect": found.direct_effects.ravel()[pairs].astype(float),
        "confidence": found.confidences.ravel()[pairs].astype(float),
    }


def required_samples(result: Either) -> Samples:
    """Return what was found of each sample, or say why the result has no such thing."""
    _required_models(result, "table of samples")
    if (found := _samples_of(result)) is None:
        raise ValueError(
            "There is no table of samples, since the rows are cells or are too many to be judged "
            "one by one. Name their wells, donors or animals in replicates."
        )
    return found


def samples(result: Either) -> Table:
    """Return the table of samples, with their weights."""
    found = required_samples(result)
    return {
        "sample": found.names.tolist(),
        "label": found.labels.tolist(),
        "rows": found.rows,
        "weight": found.weights,
        "odd": found.is_odd,
        "resembles": found.resembles.tolist(),
    }


def one_group(result: Either) -> Table:
    """Return the features that most rows of a label or the controls have, and the other lacks."""
    model = _required_models(result, "table of features in one group").fits[0]
    labels, controls = effects_of(result).labels, model.references[-1:]
    lines = features = in_label = np.empty(0, int)
    if np.isnan(effects_of(result).estimates).any() and model.n_cells:
        sets = model.pooled_by(model.cells.label, len(model.members)).sets
        of_labels, of_controls = sets.sums[MEANS], controls.sums[MEANS]
        if model.are_logs:  # a count is above 0 wherever it is not missing
            of_labels, of_controls = (
                np.sign(group.sums[MEANS]) * group.n_rows[:, None] for group in (sets, controls)
            )
        only_label = (2 * of_labels > sets.n_rows[:, None]) & (of_controls == 0)
        only_controls = (
            (2 * of_controls > controls.n_rows) & (of_labels == 0) & (sets.n_rows[:, None] > 1)
        )
        lines, features = np.nonzero(only_label | only_controls)
        in_label = only_label[lines, features]
    return {
        "label": labels[lines].tolist(),
        "feature": [result.feature_names[place] for place in features.tolist()],
        "present_in": np.where(in_label, "label", "controls").tolist(),
    }


def shift(result: Either) -> Table:
    if (found := conditions_of(result).shared_shift) is None:
        raise ValueError("There is no table of a shared shift, since the labels share none.")
    features = np.arange(len(result.feature_names))
    return {"feature": result.feature_names} | found.features.entries(0 * features, features)


def doses(result: Either) -> Table:
    """Return each single label's response at each of its doses."""
    if (curves := conditions_of(result).dose_curves) is None:
        why = "doses was not given" if _models_of(result) else f"it had none, or {_FROM_OLD_FILE}"
        raise ValueError(f"The result has no response to doses: {why}.")
    return dose_table(curves, effects_of(result), are_counts(result))


def of_conditions(result: Either) -> dict[str, Table]:
    """Return those of the tables "interactions" and "contexts" that the experiment has."""
    return label_tables.of_conditions(conditions_of(result)) if has_tests(result) else {}


TABLES: dict[str, Callable[[Either], Table]] = {
    "interactions": lambda result: label_tables.interactions(conditions_of(result)),
    "contexts": lambda result: label_tables.contexts(conditions_of(result)),
    "doses": doses,
    "targets": targets,
    "network": network,
    "samples": samples,
    "one_group": one_group,
    "shift": shift,
}


def has_table(result: Either, name: str) -> bool:
    """Return whether the table has something to say of this experiment."""
    if not has_tests(result):
        return False
    conditions, models = conditions_of(result), _models_of(result)
    if name == "targets" and models is not None and models.fits[0].n_cells:
        names = _target_names(result)
        return len(set(names)) < len(names)
    if name == "network" and models is not None:
        return _has_readouts(result)
    if name == "one_group" and models is not None:
        return bool(one_group(result)["label"])
    parts = {
        "interactions": conditions.interactions,
        "contexts": conditions.contexts,
        "doses": conditions.dose_curves,
        "shift": conditions.shared_shift,
        "samples": _samples_of(result),
    }
    return parts.get(name) is not None


def table(result: Either, what: str, labels: Any) -> Table:
    """Return "features" for all or some `labels`, or one of `TABLES`."""
    if what != "features":
        return TABLES[what](result)
    effects = effects_of(result)
    lines = label_tables.lines_of(effects, labels)
    return label_tables.features(effects, conditions_of(result), result.feature_names, lines)
