"""What a fit learned of its experiment, in words for the summary."""

import numpy as np

from .._common.names import Names, listing
from .._inputs.problem import Problem
from .._inputs.targets import CONTROLS
from .record import Experiment

_MOST_EDGES = 12


def _targets(names: Names, n_nodes: int) -> str:
    counts = [len(own) for label, own in names.targets.items() if label.lower() not in CONTROLS]
    return (
        f"learned: {n_nodes} latents from {len(counts)} labels, of which {counts.count(0)} show no "
        f"effect and {counts.count(2)} hit two"
    )


def _graph(experiment: Experiment, oriented: np.ndarray, names: Names) -> str:
    edges = [
        f"{names.node(parent)} {'->' if oriented[parent, child] else '--'} {names.node(child)}"
        for parent, child in np.argwhere(experiment.dag).tolist()
    ]
    return f"learned: {listing(edges, most=_MOST_EDGES) or 'no edges'}"


def learned_choices(given: Problem, experiment: Experiment) -> dict[str, str]:
    choices = {}
    if given.learns_targets:
        choices["Targets"] = _targets(given.names, given.n_nodes)
    if experiment.oriented is not None:
        choices["Graph"] = _graph(experiment, experiment.oriented, given.names)
    targeted = given.design.targeted
    if given.doses is not None:
        choices["Doses"] = f"{given.doses[targeted].min():g} to {given.doses.max():g}"
    if experiment.responded is not None:
        choices["Responded"] = f"{experiment.responded[targeted].mean():.0%} of the targeted rows"
    return choices
