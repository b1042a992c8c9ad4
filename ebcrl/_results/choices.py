"""How a fit read, and what it learned of, its experiment, in words for the summary."""

import numpy as np

from .._common.names import Names, counted, listing
from .._common.wording import spell
from .._inputs.problem import Problem
from .._model.denoiser import Denoiser
from .._model.record import Experiment

_MOST_LISTED = 12  # more would bury the sentence


def _targets(names: Names, n_nodes: int) -> str:
    counts = [len(nodes) for label, nodes in names.targets.items() if label not in names.controls]
    return (
        f"learned: {counted(n_nodes, 'latent')} from {counted(len(counts), 'label')}, of which "
        f"{counts.count(0)} get no latent and {counts.count(2)} hit two"
    )


def _graph(
    experiment: Experiment, oriented: np.ndarray, confidence: np.ndarray, names: Names
) -> str:
    edges = [
        f"{names.node(parent)} {'->' if oriented[parent, child] else '--'} {names.node(child)} "
        f"({confidence[parent, child]:.0%})"
        for parent, child in np.argwhere(experiment.dag).tolist()
    ]
    if not edges:
        has_loop = (confidence > 0.5).any()
        return "learned: these data show no edge" + (" outside a loop" if has_loop else "")
    return f"learned: {listing(edges, most=_MOST_LISTED)}; in brackets, the confidence of each"


def too_many_labels(given: Problem) -> list[str]:
    if not given.too_many_labels:
        return []
    return [
        "The labels are too many for each to have a latent, so the fit has learned which of them "
        "act, and which share a programme. Nothing is lost. To ask for that without this warning, "
        f"pass {spell('targets', repr('learn'))}."
    ]


def learned_choices(given: Problem, experiment: Experiment) -> dict[str, str]:
    choices = {}
    if given.control_is_zero:
        choices["Controls"] = "no rows; the control is 0 in every feature"
    if given.names.controls:
        choices["Controls"] = listing(list(map(repr, given.names.controls)), most=_MOST_LISTED)
    if given.names.omitted:
        choices["Omitted"] = listing(list(map(repr, given.names.omitted)), most=_MOST_LISTED)
    if given.names.targets_learned:
        choices["Targets"] = _targets(given.names, given.n_nodes)
    if experiment.oriented is not None and experiment.confidence is not None:
        choices["Graph"] = _graph(
            experiment, experiment.oriented, experiment.confidence, given.names
        )
    targeted = given.design.targeted
    if given.doses is not None:
        choices["Doses"] = f"{given.doses[targeted].min():g} to {given.doses.max():g}"
    if experiment.responded is not None:
        choices["Responded"] = f"{experiment.responded[targeted].mean():.0%} of the targeted rows"
    return choices


def _covariate(name: str, levels: list[str] | None) -> str:
    title = f"column {name}" if name.isdigit() else name
    return f"{title} ({len(levels)} levels)" if levels else f"{title} (a number)"


def reading_choices(model: Denoiser, names: Names) -> dict[str, str]:
    """Return how the counts and the covariates were read, for the summary."""
    choices = {}
    if (counts := model.cleaning.counts) is not None:
        size = "library_size" if counts.sizes_given else "the row's sum"
        choices["Counts"] = model.family.describe_counts(counts.typical_size, size)
    if names.covariates:
        choices["Covariates"] = ", ".join(
            map(_covariate, names.covariates, names.covariates.values())
        )
    return choices
