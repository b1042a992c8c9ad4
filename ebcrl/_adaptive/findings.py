"""What the adaptive method chose and found, in words."""

import numpy as np

from .._inputs.problem import Problem
from .._invariance.evidence import Evidence
from .._report import DomainCheck, Report
from .start import Start

_MOST_NOTES = 3
_SOURCES = {
    "covariance": "the leading directions of X, refined by the M-step",
    "shifts": "the domains' mean shifts, since the noise is correlated across features",
    "known": "known",
}


def _domain_check(problem: Problem, evidence: Evidence, domain: int) -> DomainCheck:
    name, conditions = problem.names.node, evidence.conditions
    sizes, breached = (values[:, domain] for values in evidence.departures)
    notes = [
        f"{name(j)} changes, but no target is upstream" for j in np.flatnonzero(breached).tolist()
    ]
    stray = np.triu(evidence.stray_correlations[..., domain])
    for j, k in sorted(np.argwhere(stray).tolist(), key=lambda pair: -abs(stray[tuple(pair)])):
        soft = conditions.is_cut[conditions.claim[j, k, domain]]
        # A missing edge is noted only in domains that leave both nodes as in the first.
        groups = conditions.mean_group[[j, k]]
        if soft or (groups[:, domain] == groups[:, 0]).all():
            cause = "a soft intervention or a wrong edge" if soft else "a missing edge"
            notes.append(f"{name(j)} and {name(k)} correlate ({stray[j, k]:+.2f}): {cause}")
    if len(notes) > _MOST_NOTES:
        notes[_MOST_NOTES:] = [f"and {len(notes) - _MOST_NOTES} more"]
    return DomainCheck(
        problem.names.domain(conditions.labels[domain]),
        int(evidence.misfit.moments.counts[domain]),
        float(sizes.max()),
        not breached.any(),
        notes,
    )


def describe(problem: Problem, start: Start, evidence: Evidence) -> Report:
    subspace, unmixing, name = start.subspace, start.unmixing, problem.names.node
    mixing = "known"
    if unmixing is not None:
        mixing = f"{'orthogonal' if unmixing.orthogonal else 'general'} ({unmixing.reason})"
    form = "diagonal" if np.ndim(subspace.noise.variance) else "isotropic"
    noise, labels = f"{form} ({subspace.noise.reason})", problem.design.labels
    order = np.lexsort((labels.argmax(axis=1), labels.sum(axis=1))).tolist()
    checks = [_domain_check(problem, evidence, domain) for domain in order]
    doubts = subspace.noise.doubts + subspace.doubts
    if broken := [check.name for check in checks if not check.holds]:
        doubts.append(
            f"Latents change where A and dag say that they cannot, in: {', '.join(broken[:8])}. "
            "A target or an edge may be wrong; see summary()."
        )
    edges = evidence.missing_edges
    kept = ["The data fit best if the interventions leave the parents' effects as they were."]
    return Report(
        choices={"Mixing": mixing, "Noise": noise, "Subspace": _SOURCES[subspace.source]},
        obstacles=[""] * problem.n_nodes if unmixing is None else unmixing.obstacles,
        domains=checks,
        notes=kept * evidence.conditions.parents_kept
        + [
            f"{name(j)} correlates with {name(k)} beyond its parents ({edges[k, j]:+.2f}): "
            "an edge may be missing."
            for k, j in np.argwhere(edges)[:10]
        ],
        doubts=doubts,
    )
