"""Shuffling the rows of a real experiment must change none of its findings."""

from functools import partial

import numpy as np

import ebcrl

from ... import real_data
from ..case import Case
from .real_graphs import fit_guides, fit_labels


def findings(result):
    """Return the edges, the identified latents, the targets and the hits of a fit, by name."""
    edges, labels, features = (result.to_frame(what) for what in ("edges", "labels", "features"))
    features, nodes = features.query("q_value < 0.05"), np.array(result.node_names)
    return {
        *(("edge", *pair) for pair in zip(edges["parent"], edges["child"], strict=True)),
        *(("identified", node) for node in nodes[result.identified]),
        *(("target", label, node) for label, own in result.targets.items() for node in own),
        *(("label", label) for label in labels.query("q_value < 0.05")["label"]),
        *(("feature", *pair) for pair in zip(features["label"], features["feature"], strict=True)),
    }


def _a_node_a_label(screen):
    return ebcrl.fit(screen.X, screen.labels, **screen.options)


def _learned_targets(screen):
    return fit_labels(screen, screen.labels)


def _changes(seed, folder, fit):
    screen = real_data.screen(folder)
    shuffled = screen.rows(np.random.default_rng(seed).permutation(len(screen.X)))
    return {"changes": len(findings(fit(screen)) ^ findings(fit(shuffled)))}


CASES = {
    f"row order: {name}": Case(
        partial(_changes, folder=folder, fit=fit), seeds=[0], goals={"changes": 0}
    )
    for name, (folder, fit) in {
        "Papalexi, a node a gene": ("papalexi", _a_node_a_label),
        "Papalexi, targets learned from guides": ("papalexi", fit_guides),
        "TAP-seq": ("tapseq", _a_node_a_label),
        "BBBC021, a node a compound": ("bbbc021", _a_node_a_label),
        "BBBC021, targets learned": ("bbbc021", _learned_targets),
    }.items()
}
