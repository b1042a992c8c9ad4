"""Learned programmes as the nodes of a problem."""

from collections import Counter
from dataclasses import replace
from itertools import count

import numpy as np

from ..._inputs import limits
from ..._inputs.metadata.own_features import without_guide_marks, without_number
from ..._inputs.problem import Problem

_TIE = 0.75  # of the clearest gene's energy


def _genes(labels: list[str], problem: Problem) -> dict[str, str]:
    """Return each label without what numbers its guide.

    A compound such as "PP-2" keeps its number.
    """
    marked = {label: without_guide_marks(label) for label in labels}
    stems = {label: without_guide_marks(without_number(label)) for label in labels}
    uses = Counter(stems.values())
    features, own_features = problem.names.features or [], problem.own_features or {}

    def is_guide(label: str) -> bool:
        is_gene = (
            label in own_features and features and features[own_features[label]] == marked[label]
        )
        return not is_gene and (
            uses[stems[label]] > 1 or label in own_features or marked[label] != label
        )

    return {label: stems[label] if is_guide(label) else marked[label] for label in labels}


def _further_name(gene: str, taken: list[str]) -> str:
    """Return a name for a programme whose gene has already given its name to another."""
    names = (f"{gene} programme {number}" for number in count(2))
    return next(name for name in names if name not in taken)


def _node_names(
    problem: Problem, targets: dict[str, list[int]], energies: dict[str, float]
) -> list[str]:
    """Name the nodes after the gene or compound whose labels show each node most clearly."""
    every_label = {part for parts in problem.design.parts.values() for part in parts}
    genes = _genes(list(every_label | targets.keys()), problem)
    names: list[str] = []
    for node in range(1 + max(node for nodes in targets.values() for node in nodes)):
        labels = [label for label, nodes in targets.items() if nodes == [node]]
        totals: dict[str, float] = {}
        for label in labels or [label for label, nodes in targets.items() if node in nodes]:
            totals[genes[label]] = totals.get(genes[label], 0.0) + energies[label]
        # Among genes that tie, chance would pick another name in every refit.
        name = min(gene for gene, total in totals.items() if total >= _TIE * max(totals.values()))
        # The name of a label stands for that label's node, and no other.
        is_taken = name in names or (name in every_label and targets.get(name) != [node])
        names.append(_further_name(name, names) if is_taken else name)
    return names


def with_targets(
    problem: Problem, targets: dict[str, list[int]], energies: dict[str, float], shown: list[int]
) -> Problem:
    """Return the problem with these nodes, which the result lists in the order `shown`.

    `targets` are those of the labels that act. A combination has all its members'.
    """
    design, nodes = problem.design, _node_names(problem, targets, energies)
    limits.check_nodes(len(nodes), "A, with its targets learned,")
    every_label: dict[str, list[int]] = {}
    flags = np.zeros((design.n_given + 1, len(nodes)), bool)
    for line, label in zip(flags, design.given_names, strict=False):
        parts = {part: targets.get(part, []) for part in design.parts[label]}
        of_label = targets.get(label) or sorted(
            {node for nodes in parts.values() for node in nodes}
        )
        for node in of_label:
            line[node] = True
        if label in design.targets:  # and not omitted
            every_label |= {label: of_label} | parts
    domain = np.where(design.targeted, design.given_domain, design.n_given).astype(np.int32)
    learned = replace(design, domain=domain).relabelled(flags, every_label)
    return replace(
        problem,
        design=learned.with_rows(np.ones(len(domain), bool)),
        dag=np.zeros((len(nodes), len(nodes)), bool),
        names=replace(problem.names, nodes=nodes, targets=every_label, targets_learned=True),
        learns_targets=False,
        shown_nodes=[nodes[node] for node in shown],
    )
