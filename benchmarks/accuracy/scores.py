"""The measures of latents and graphs that several groups of cases share."""

from itertools import combinations

import numpy as np

WRONG_CORRELATION = 0.5  # below it, a latent that is called identified is a false claim
_SURE = 0.9  # the confidence of an edge


def correlations(estimate, data, rows=None):
    """Return each latent's correlation with the truth in the controls, or in all rows if none."""
    if rows is None:
        rows = ~data.A.any(axis=1) | data.A.any(axis=1).all()
    pairs = zip(estimate[rows].T, data.latents[rows].T, strict=True)
    return np.abs([np.corrcoef(pair)[0, 1] for pair in pairs])


def coverage(result, screen):
    """Return the cover of 90% intervals. Latents have no scale, so the truth gets the fit's."""
    covered = []
    for estimate, variance, truth in zip(
        result.latents.T, result.latent_variance.T, screen.latents.T, strict=True
    ):
        slope, offset = np.polyfit(estimate, truth, 1)
        covered.append((truth - offset - slope * estimate) ** 2 < 1.645**2 * slope**2 * variance)
    return np.mean(covered)


def f1(found, truth):
    """Return the F1 score of the directed edges, which is 1 if neither graph has any."""
    n_edges = found.sum() + truth.sum()
    return 2 * (found & truth).sum() / n_edges if n_edges else 1.0


def pairs_together(targets, labels):
    """Return the pairs of labels that share a node."""
    return {(a, b) for a, b in combinations(labels, 2) if set(targets[a]) & set(targets[b])}


def of_latents(result, truth, wrong_below=WRONG_CORRELATION):
    """Return the figures of a fit's latents."""
    found = correlations(result.latents, truth)
    return {
        "correlation": found.mean(),
        "worst correlation": found.min(),
        "identified": result.identified.mean(),
        "false claims": (result.identified & (found < wrong_below)).sum(),
    }


def of_graph(result, truth):
    """Return the figures of a fit's claimed edges, among which are those of its loops."""
    edges, place = result.to_frame("edges").query("confidence > 0.5"), result.node_names.index
    pairs = list(map(place, edges["parent"])), list(map(place, edges["child"]))
    claimed, is_wrong = np.zeros_like(result.dag), truth.dag[pairs] == 0
    claimed[pairs] = 1
    return {
        "F1": f1(claimed, truth.dag),
        "wrong edges": is_wrong.sum(),
        "sure and wrong": (is_wrong & (edges["confidence"] > _SURE)).sum(),
    }
