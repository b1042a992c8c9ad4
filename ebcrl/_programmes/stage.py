"""The programmes stage, step by step."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from .._cleaning.stage import Usable
from .._common.names import natural_key
from .._common.wording import spell
from .._compute.pool import Pool
from .._effects.stage import Tested
from .._inputs.problem import Problem
from .corrections import find_corrections
from .labels.grouping import group_labels, scores_along
from .labels.shifts import LEVEL, Labels
from .labels.targets import with_targets
from .labels.variances import group_by_variance
from .model import Programmes
from .patterns.reading import FEWEST_FEATURES

_CANDIDATE = 0.2  # the p-value above which a label is not worth a direction
_BEYOND_CHANCE = 1e-4  # and that above which a clear change of variance tells more than the shift
# Features, among which a programme's strongest does not stand out by chance. A count that is taken
# for a label's own becomes a gap, so a mistake costs more.
_FEWEST_UNNAMED, _FEWEST_UNNAMED_COUNTS = 40, 50
_OPPOSED = 5.0  # standard errors


def _by_first_label(signs_of_labels: Iterable[dict[int, int]]) -> list[int]:
    """Return the programmes in the order of their first labels. Labels of two come last."""
    return list(
        dict.fromkeys(of_label for signs in sorted(signs_of_labels, key=len) for of_label in signs)
    )


def _learned(problem: Problem, labels: Labels, pool: Pool) -> Programmes:
    p_values = labels.p_values
    lines = [line for line in labels.names if p_values[line] <= _CANDIDATE]
    lines.sort(key=lambda line: natural_key(labels.names[line]))
    groups = labels.groups(lines, pool)
    is_clear = labels.has_clear_shift[lines]
    is_clear &= np.array([group.shrunk.are_usable[0] for group in groups], bool)
    found = dict(zip(lines, group_labels(groups, is_clear, labels.n_tested), strict=True))
    energies = {labels.names[line]: group.energy for line, group in zip(lines, groups, strict=True)}
    without_own, doubts = labels.has_own.copy(), list(labels.tested.reported.doubts)
    unshifted = [line for line in labels.names if p_values[line] > _BEYOND_CHANCE]
    unshifted.sort(key=lambda line: natural_key(labels.names[line]))
    for number, group in enumerate(group_by_variance(labels.tested, unshifted, pool), len(lines)):
        found |= {line: {number: 1} for line in group}
        energies |= {labels.names[line]: 1.0 for line in group}
    if not any(found.values()):
        line = _strongest_line(problem, labels)
        found, energies, without_own[line] = {line: {0: 1}}, {labels.names[line]: 1.0}, False
        doubts.append(
            "No label clearly moves a programme of features. The one latent is the shift of the "
            f"clearest label, {labels.names[line]!r}. Rely on the tables of labels and features. "
            "A wider panel of features may show programmes."
        )

    used = _by_first_label(found.values())
    signs = np.zeros((len(p_values), len(used)), int)
    for line, of_label in found.items():
        signs[line] = [of_label.get(programme, 0) for programme in used]
    if problem.doses is not None:  # a label with no latent has no dose in new rows
        without_own &= signs.any(axis=1)
    targets = {labels.names[line]: np.flatnonzero(signs[line]).tolist() for line in found}
    targets = {label: nodes for label, nodes in targets.items() if nodes}
    # The fit takes the labels by name, and the result shows them in order of appearance.
    shown = [
        used.index(programme)
        for programme in _by_first_label(found[line] for line in sorted(found))
    ]
    learned = with_targets(problem, targets, energies, shown)
    return Programmes(learned, labels, signs, without_own, doubts)


def _strongest_line(problem: Problem, labels: Labels) -> int:
    """Return the label to make a node of, where none has a programme.

    The fit needs a node, and its tables are of use even if labels move only their own genes.
    """
    p_values = np.nan_to_num(labels.tested.effects.p_values, nan=1.0)
    line = min(labels.names, key=lambda line: (p_values[line], labels.names[line]))
    if p_values[line] >= LEVEL / labels.n_tested and not problem.too_many_labels:
        raise ValueError(
            f"The targets are to be learned, but no label shifts {spell('X')} clearly beside the "
            "controls, so there is no latent to find. Check the labels, or pool those with one "
            "target for more rows. ebcrl.compare gives the effects and tests alone."
        )
    return line


def _given(problem: Problem, labels: Labels, pool: Pool) -> Programmes:
    singles = labels.tested.terms.singles
    signs = np.zeros((len(labels.p_values), problem.n_nodes), int)
    for line, nodes in enumerate(problem.design.nodes_of_singles(singles)):
        signs[line, nodes] = 1
    alone = signs * (signs.sum(axis=1, keepdims=True) == 1)
    for node in np.flatnonzero(alone.sum(axis=0) > 1).tolist():
        lines = np.flatnonzero(alone[:, node]).tolist()
        groups = labels.groups(lines, pool)
        strongest = max(groups, key=lambda group: group.energy)
        for line, group in zip(lines, groups, strict=True):
            if group is not strongest and scores_along(group, [strongest])[0] < -_OPPOSED:
                signs[line, node] = -1

    # A node that the user named keeps a latent, if need be in its own feature.
    found = Programmes(problem, labels, signs, labels.has_own, labels.tested.reported.doubts)
    has_programme = found.node_p_values(labels.tested.effects.own.other_p_values) < LEVEL / len(
        singles
    )
    return replace(found, without_own=labels.has_own & (np.abs(signs) @ has_programme > 0))


def find_programmes(
    problem: Problem, usable: Usable, tested: Tested | None, takes_own: bool, pool: Pool
) -> Programmes | None:
    """Find the labels' programmes, or return None if no label could be tested.

    `takes_own` lets own features come off the rows.
    """
    if tested is None:
        if problem.learns_targets:
            raise ValueError(
                f"{spell('targets', repr('learn'))} needs control rows, but all of those are "
                f"empty or outlying. To name others, pass {spell('control', 'LABEL')}."
            )
        return None
    n_features = problem.rows.n_features
    takes_named = takes_own and problem.own_features is not None and n_features >= FEWEST_FEATURES
    fewest = _FEWEST_UNNAMED if usable.counts is None else _FEWEST_UNNAMED_COUNTS
    takes_unnamed = takes_named and n_features >= fewest
    nodes = problem.design.nodes_of_singles(tested.terms.singles)
    labels = Labels.of(tested, nodes, takes_named, takes_unnamed)
    programmes = (_learned if problem.learns_targets else _given)(problem, labels, pool)
    return replace(programmes, corrections=find_corrections(programmes, usable, pool))
