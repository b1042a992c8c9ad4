"""Which labels act, and on which latents. It turns a problem with labels into one with nodes."""

from dataclasses import replace

import numpy as np

from .._compute.pool import Pool
from .._effects.stage import Tested
from .._effects.terms import Terms
from .._inputs import limits
from .._inputs.options import Options
from .._inputs.problem import Problem
from .._measurement.directions import Shifts, shifts_of
from .._measurement.factors import factor_analysis
from .._measurement.noise import least_noise
from .._measurement.reading import Cleaned
from .._types import Array
from .rays import group_labels

_MOST_IN_NAME = 3  # labels
_MOST_EXPECTED = 64  # latents
_CANDIDATE = 0.2  # the p-value above which a label is not worth a direction


def with_expected_nodes(problem: Problem, labels: Terms) -> Problem:
    """Their number only sets how many factors are looked for."""
    room = min(problem.rows.n_features, problem.rows.n_rows) // 4
    expected = int(np.clip(min(len(labels.singles), room), 1, _MOST_EXPECTED))
    return replace(problem, dag=np.zeros((expected, expected), bool))


def _node_name(labels: list[str]) -> str:
    if len(labels) <= _MOST_IN_NAME:
        return "/".join(labels)
    shown = labels[: _MOST_IN_NAME - 1]
    return "/".join([*shown, f"{len(labels) - len(shown)} more"])


def _node_names(targets: dict[str, list[int]], strengths: dict[str, float]) -> list[str]:
    """After each node's own labels, the strongest first."""
    n_nodes = 1 + max(node for own in targets.values() for node in own)
    names: list[str] = []
    for node in range(n_nodes):
        labels = [label for label, own in targets.items() if own == [node]]
        labels = labels or [label for label, own in targets.items() if node in own]
        name = _node_name(sorted(labels, key=lambda label: -strengths[label]))
        names.append(f"{name} ({node})" if name in names else name)
    return names


def _candidates(tested: Tested) -> dict[int, str]:
    """The lines that may get a latent: single labels, and combinations that hide a member."""
    terms, listed = tested.terms, tested.listed
    p_values = tested.effects.tests.p_values
    n_singles = len(terms.singles)
    names = dict(enumerate(terms.singles))
    hides = terms.contrasts[:, :n_singles] @ np.isnan(p_values[:n_singles]) > 0
    for place in np.flatnonzero(np.diff(listed.lines.indptr) == 1).tolist():
        line = int(listed.lines.indices[listed.lines.indptr[place]])
        if hides[line]:
            names.setdefault(line, listed.labels[place])
    limit = max(_CANDIDATE, np.fmin.reduce(p_values[list(names)]))
    return {line: name for line, name in names.items() if p_values[line] <= limit}


def _label_shifts(
    cleaned: Cleaned, lines: Array, p_values: Array, options: Options, pool: Pool
) -> tuple[Shifts, Cleaned]:
    problem, regression = cleaned.reading.problem, cleaned.reading.regression
    floor = least_noise(regression.survey, options.counts)
    factors = factor_analysis(
        problem, regression.within, regression.n_free_rows, options.noise, floor, least=0
    )
    shifts = shifts_of(regression, lines, p_values, factors, pool)
    if regression.within.is_formed:  # a fresh start reads no X, and is that of given targets
        return shifts, cleaned
    return shifts, replace(cleaned, reading=replace(cleaned.reading, label_factors=factors))


def _with_targets(problem: Problem, targets: dict[str, list[int]], nodes: list[str]) -> Problem:
    """`targets` are those of the labels that act. A combination has all its members'."""
    design = problem.design
    every_label: dict[str, list[int]] = {}
    flags = np.zeros((design.n_given + 1, len(nodes)), bool)
    for line, label in zip(flags, design.given_names, strict=False):
        parts = {part: targets.get(part, []) for part in design.parts[label]}
        own = targets.get(label) or sorted({node for nodes in parts.values() for node in nodes})
        line[own] = True
        if label in design.targets:  # and not omitted
            every_label |= {label: own} | parts
    domain = np.where(design.targeted, design.given_domain, design.n_given).astype(np.int32)
    learned = replace(design, domain=domain).relabelled(flags, every_label)
    return replace(
        problem,
        design=learned.with_rows(np.ones(len(domain), bool)),
        dag=np.zeros((len(nodes), len(nodes)), bool),
        names=replace(problem.names, nodes=nodes, targets=every_label, targets_learned=True),
        learns_targets=False,
    )


def learn_targets(
    problem: Problem, cleaned: Cleaned, tested: Tested, options: Options, pool: Pool
) -> tuple[Problem, Cleaned]:
    """Also returns the reading of X, with what can serve again."""
    candidates, p_values = _candidates(tested), tested.effects.tests.p_values
    lines, rays = np.array(list(candidates), int), []
    if candidates:
        shifts, cleaned = _label_shifts(cleaned, lines, p_values[lines], options, pool)
        rays = group_labels(shifts, n_tested=int((~np.isnan(p_values)).sum()))
    if candidates and not any(rays) and problem.too_many_labels:  # the tables are still of use
        rays[int(shifts.p_values.argmin())] = [0]
    if not any(rays):
        raise ValueError(
            "The targets are to be learned, but no label shifts X clearly beside the controls, so "
            "there is no latent to find. Check the labels, or pool those with one target for more "
            "rows. ebcrl.compare gives the effects and tests alone."
        )
    targets = {label: own for label, own in zip(candidates.values(), rays, strict=True) if own}
    nodes = _node_names(targets, dict(zip(candidates.values(), shifts.sizes.tolist(), strict=True)))
    limits.check_nodes(len(nodes), "A, with its targets learned,")
    return _with_targets(problem, targets, nodes), cleaned
