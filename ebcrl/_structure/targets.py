"""Which labels act, and on which latents. It turns a problem with labels into one with nodes."""

from dataclasses import replace

import numpy as np

from .._compute.pool import Pool
from .._inputs import limits
from .._inputs.options import Options
from .._inputs.problem import Problem
from .._measurement.labels import label_shifts
from .._measurement.reading import Cleaned
from .._types import Array
from .rays import group_labels

_MOST_IN_NAME = 3  # labels
_MOST_EXPECTED = 64  # latents, which only sets how many factors are looked for


def _one_domain_a_label(problem: Problem) -> tuple[Problem, Array]:
    """Domain 0 is the control. Also returns the given label of each further domain."""
    design = problem.design
    is_control = design.domain == design.control
    present, domain = np.unique(np.where(is_control, -1, design.given_domain), return_inverse=True)
    flags = (present >= 0).astype(np.uint8)[:, None]
    design = replace(design, labels=flags, domain=domain.astype(np.int32))
    expected = int(np.clip(min(len(present) - 1, problem.rows.n_features // 4), 1, _MOST_EXPECTED))
    dag = np.zeros((expected, expected), bool)
    return replace(problem, design=design, dag=dag), present[1:]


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


def learn_targets(problem: Problem, options: Options, pool: Pool) -> tuple[Problem, Cleaned]:
    """Also returns its reading of X, which can serve again."""
    by_label, given = _one_domain_a_label(problem)
    shifts, cleaned = label_shifts(by_label, options, pool)
    rays = group_labels(shifts)
    if not any(rays):
        raise ValueError(
            "targets is 'learn', but no label shifts X clearly beside the controls, so there is "
            "no latent to find. Check the labels, or pool those with one target for more rows."
        )

    design = problem.design
    acting = [design.given_names[label] for label in given]
    targets: dict[str, list[int]] = {name: [] for name in design.targets}
    targets.update(zip(acting, rays, strict=True))
    nodes = _node_names(targets, dict(zip(acting, shifts.sizes.tolist(), strict=True)))
    limits.check_nodes(len(nodes), "A, with its targets learned,")
    flags = np.zeros((len(given) + 1, len(nodes)), bool)
    for line, own in zip(flags[1:], rays, strict=True):
        line[own] = True
    learned = replace(
        problem,
        design=by_label.design.relabelled(flags, targets),
        dag=np.zeros((len(nodes), len(nodes)), bool),
        names=replace(problem.names, nodes=nodes, targets=targets, targets_learned=True),
    )
    return learned, cleaned
