"""Learned targets and graphs, on data whose graph is known at least in part."""

from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import shortest_path

import ebcrl

from ... import real_data
from ..case import Case
from ..scores import pairs_together


def guide_labels(screen):
    """Every second non-targeting guide is a control. The others get names that do not tell."""
    non_targeting = sorted(set(screen.guides[screen.labels == "control"]))
    disguised = np.char.replace(screen.guides, "NTg", "decoy")
    return np.where(np.isin(screen.guides, non_targeting[::2]), "control", disguised)


def fit_labels(screen, labels, rows=slice(None), **options):
    """With the features' names, and the targets and the graph learned."""
    X, part = pd.DataFrame(screen.X[rows], columns=screen.features), screen.rows(rows)
    return ebcrl.fit(X, labels[rows], targets="learn", **part.options | options)


def fit_guides(screen, rows=slice(None), **options):
    return fit_labels(screen, guide_labels(screen), rows, **options)


def _of_papalexi(_):
    """Interferon's receptor acts on IRF1. No other edge is known, so the others are not scored."""
    result = fit_guides(real_data.papalexi())
    edges = _edges_of_labels(result)
    decoys = [label for label, own in result.targets.items() if "decoy" in label and own]
    return {
        "known edges": ("JAK2g1", "IRF1g1") in edges,
        "wrong edges": ("IRF1g1", "JAK2g1") in edges,
        "false claims": len(decoys),
    }


def _edges_of_labels(result):
    """Return the confidence of each learned edge, under every pair of labels that it joins."""
    labels = {node: [] for node in result.node_names}
    for label, nodes in result.targets.items():
        if len(nodes) == 1 and "+" not in label:
            labels[nodes[0]].append(label)
    return {
        pair: edge.confidence
        for edge in result.to_frame("edges").query("confidence > 0.5").itertuples()
        for pair in product(labels[edge.parent], labels[edge.child])
    }


def known_edges(folder):
    table = pd.read_csv(real_data.path_of(f"{folder}/edges.csv"))
    return set(zip(table.iloc[:, 0], table.iloc[:, 1], strict=True))


def lie_on_paths(pairs, known):
    """Return for each of the `pairs` whether it follows a path of `known` edges."""
    names = sorted({name for pair in known | set(pairs) for name in pair})
    lengths = shortest_path(np.array([[(j, k) in known for k in names] for j in names], float))
    return [np.isfinite(lengths[names.index(j), names.index(k)]) for j, k in pairs]


def _on_known_paths(edges, known):
    n_right = sum(lie_on_paths(edges, known))
    return {"known edges": n_right, "wrong edges": len(edges) - n_right}


def readout_options(folder):
    """Return X, the labels, and the options that say all that is known of the experiment."""
    screen = real_data.screen(folder)
    options = {
        "covariates": screen.batch,
        "context": screen.table.get("context"),
        "doses": screen.table.get("dose"),
    }
    if (path := real_data.FOLDER / folder / "readouts.csv").exists():
        options["own_features"] = dict(pd.read_csv(path).to_numpy())
    return pd.DataFrame(screen.X, columns=screen.features), screen.labels, options


def _of_signalling(_, folder):
    X, labels, options = readout_options(folder)
    return _on_known_paths(_edges_of_labels(ebcrl.fit(X, labels, **options)), known_edges(folder))


def _of_known_latents(seed, make):
    data = make(seed)
    learned = set(map(tuple, np.argwhere(ebcrl.fit(data.X, data.A).dag).tolist()))
    known = set(map(tuple, np.argwhere(data.dag).tolist()))
    return _on_known_paths(learned, known) if learned else {"known edges": 0, "wrong edges": 0}


def _of_compounds(_):
    """Return the share of the pairs on one latent that have one mechanism, and the converse."""
    screen = real_data.screen("bbbc021")
    labels = sorted(set(screen.labels) - {"control"})
    mechanisms = {
        label: [own] for label, own in zip(screen.labels, screen.table["moa"], strict=True)
    }
    ours = pairs_together(fit_labels(screen, screen.labels).targets, labels)
    true = pairs_together(mechanisms, labels)
    return {
        "precision": len(ours & true) / max(len(ours), 1),
        "power": len(ours & true) / len(true),
    }


_RESTRAINT = {"seeds": [0], "goals": {"wrong edges": 0}}

CASES = {
    "real graph: Papalexi's guides": Case(_of_papalexi, **_RESTRAINT),
    **{
        f"real graph: {name}": Case(partial(_of_signalling, folder=folder), **_RESTRAINT)
        for name, folder in {
            "SW48": "sw48",
            "liver": "liver",
            "ORFs": "orf_l1000",
            "DREAM4": "dream4_1",
        }.items()
    },
    "real graph: Sachs": Case(partial(_of_known_latents, make=real_data.sachs), **_RESTRAINT),
    "real graph: light tunnel": Case(
        partial(_of_known_latents, make=lambda _: real_data.light_tunnel()), **_RESTRAINT
    ),
    "compounds: BBBC021": Case(_of_compounds, seeds=[0]),
}
