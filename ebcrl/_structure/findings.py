"""What the fit chose and found, in words."""

import numpy as np

from .._common.graph import lineage
from .._common.moments import Moments
from .._common.names import listing
from .._common.report import DomainCheck, Report
from .._common.wording import spell
from .._compute.workspaces.local import Workspace
from .._inputs.problem import Problem
from .._measurement.factors.leading import NO_SPARE_FEATURE
from .._measurement.subspace.estimate import Subspace
from .._types import Array
from .graph.verdict import Verdict
from .identification import (
    CONTRADICTED,
    REJECTED,
    drowned_latents,
    rejected_latents,
    unproven_latents,
)
from .invariance.evidence import Evidence, weigh_evidence
from .linearity import nonlinear_latents
from .stage import Structure

_MOST_NOTES = 3  # on a domain's line of the summary
_MOST_EDGES = 10  # that the summary suggests
_SOURCES = {
    "leading": "the leading directions of X, refined by the M-step",
    "labels": "what the labels change",
    "known": "known",
    "counts": "what the labels change, refined by EM on the counts",
}


def _domain_check(problem: Problem, evidence: Evidence, domain: int) -> DomainCheck:
    name, conditions = problem.names.node, evidence.conditions
    sizes, breached = (values[:, domain] for values in evidence.departures)
    notes = [
        f"{name(j)} changes, but no target is upstream" for j in np.flatnonzero(breached).tolist()
    ]
    unexpected = np.triu(evidence.unexpected_correlations[..., domain])
    for j, k in sorted(
        np.argwhere(unexpected).tolist(), key=lambda pair: -abs(unexpected[tuple(pair)])
    ):
        soft = conditions.is_cut[conditions.claim[j, k, domain]]
        # A missing edge is noted only in domains that leave both nodes as in the first.
        groups = conditions.mean_group[[j, k]]
        if soft or (groups[:, domain] == groups[:, 0]).all():
            cause = "a soft intervention or a wrong edge" if soft else "a missing edge"
            notes.append(f"{name(j)} and {name(k)} correlate ({unexpected[j, k]:+.2f}): {cause}")
    if len(notes) > _MOST_NOTES:
        notes[_MOST_NOTES:] = [f"and {len(notes) - _MOST_NOTES} more"]
    return DomainCheck(
        problem.names.domain(conditions.labels[domain]),
        int(evidence.misfit.moments.counts[domain]),
        float(sizes.max()),
        not breached.any(),
        notes,
    )


def _obstacles(
    subspace: Subspace, structure: Structure, evidence: Evidence, sample: Array, domain: Array
) -> list[str]:
    """Return why each node is not identified, or "".

    A cause that lies in the measurements comes first.
    """
    obstacles = list(subspace.obstacles)
    if structure.unmixing is None:
        return obstacles
    causes = [
        structure.graph.obstacles,
        structure.unmixing.obstacles,
        unproven_latents(evidence, sample, domain),
        rejected_latents(evidence),
    ]
    if subspace.noise_is_determined:
        causes.append(drowned_latents(evidence))
    for cause in causes:
        for node, reason in zip(subspace.nodes.kept, cause, strict=True):
            obstacles[node] = obstacles[node] or reason
    return obstacles


def _notes(
    problem: Problem, subspace: Subspace, structure: Structure, evidence: Evidence
) -> list[str]:
    notes = structure.units.notes(problem.names)
    if subspace.noise.reason == NO_SPARE_FEATURE:
        notes.append(
            f"{spell('X')} has as many features as latents, so its noise cannot be told from them. "
            "The latents are unmixed but not denoised, and their variances leave the noise out. "
            f"If you know it, pass {spell('known_noise')}."
        )
    if not subspace.noise_is_determined:
        notes.append(
            f"{spell('X')} has too few features to tell the noise from all that they share, so "
            "the uncertainty of the rows' scores is rough. More features would help."
        )
    if evidence.conditions.parents_kept:
        notes.append(
            "Targeted programmes still follow those upstream, as under a partial knock-down. The "
            "fit allows for that."
        )
    name = problem.names.node
    edges = evidence.unexplained.missing_edges
    for ancestor, node in np.argwhere(edges)[:_MOST_EDGES]:
        notes.append(
            f"{name(node)} correlates with {name(ancestor)} beyond its parents "
            f"({edges[ancestor, node]:+.2f}): an edge may be missing. Try the graph with it."
        )
    return notes


def _of_unexpected_changes(problem: Problem, evidence: Evidence, graph: Verdict) -> list[str]:
    is_changed = evidence.departures[1].any(axis=1)
    if graph.edges is not None:  # a loop reaches what the acyclic graph does not
        is_changed &= ~(graph.edges.loops.any(axis=0) @ lineage(graph.dag))
    changed = np.flatnonzero(is_changed).tolist()
    if not changed:
        return []
    return [
        "These programmes change under labels that should not reach them: "
        f"{listing(list(map(problem.names.node, changed)), most=8)}. A target or an edge may be "
        "wrong or missing, so do not rely on the graph around them. Look for off-target effects. "
        "The diagnostics of summary() name the labels."
    ]


def describe(
    problem: Problem,
    subspace: Subspace,
    structure: Structure,
    moments: Moments,
    workspace: Workspace,
    gaussian_noise: Array,
) -> Report:
    """Return the fit's report.

    `moments` are those of the workspace's y, and `gaussian_noise` is a mask of the latents.
    """
    sample, sample_domain = workspace.sample()
    evidence = weigh_evidence(structure.conditions, moments, sample, sample_domain)
    unmixing = structure.unmixing
    mixing = "known"
    if unmixing is not None:
        mixing = f"{'orthogonal' if unmixing.orthogonal else 'general'} ({unmixing.reason})"
    form = "diagonal" if np.ndim(subspace.noise.variance) else "isotropic"
    noise, labels = f"{form} ({subspace.noise.reason})", problem.design.labels
    order = np.lexsort((labels.argmax(axis=1), labels.sum(axis=1))).tolist()
    checks = [_domain_check(problem, evidence, domain) for domain in order]
    obstacles = _obstacles(subspace, structure, evidence, sample, sample_domain)
    if unmixing is not None and not all(obstacles):
        reasons = nonlinear_latents(evidence, sample, sample_domain, subspace.curved_share)
        for node, reason in zip(subspace.nodes.kept, reasons, strict=True):
            obstacles[node] = obstacles[node] or reason
    doubts = subspace.doubts + structure.graph.doubts
    if any(rejected_latents(evidence)) and {REJECTED, CONTRADICTED} & set(obstacles):
        obstacles = [
            REJECTED if obstacle == CONTRADICTED else obstacle for obstacle in obstacles
        ]  # one cause
    else:
        doubts += _of_unexpected_changes(problem, evidence, structure.graph)
    choices = {"Mixing": mixing, "Noise": noise, "Subspace": _SOURCES[subspace.source]}
    if n_background := subspace.measurement.n_background:
        choices["Background factors"] = str(n_background)
    if not gaussian_noise.any():
        choices["Score"] = "no splines, since the noise is not Gaussian"
    elif not gaussian_noise.all():
        plain = listing(
            [problem.names.node(node) for node in np.flatnonzero(~gaussian_noise).tolist()]
        )
        choices["Score"] = f"splines, but not for {plain}, whose noise rests on few counts"
    grounds = [""] * len(obstacles)
    for place, node in enumerate(subspace.nodes.kept.tolist()):
        if not obstacles[node]:
            grounds[node] = "known mixing" if unmixing is None else unmixing.grounds[place]
    return Report(
        choices=choices,
        obstacles=obstacles,
        grounds=grounds,
        domains=checks,
        notes=_notes(problem, subspace, structure, evidence),
        doubts=doubts,
        mixing_is_known=unmixing is None,
    )
