"""Learned targets and graphs, on data whose graph is known at least in part."""

from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import shortest_path
from sklearn.metrics import average_precision_score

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
        for edge in result.to_frame("edges").itertuples()
        for pair in product(labels[edge.parent], labels[edge.child])
    }


def _known_edges(folder):
    table = pd.read_csv(real_data.path_of(f"{folder}/edges.csv"))
    return set(zip(table["parent"], table["child"], strict=True))


def _on_known_paths(edges, known):
    """Return how many `edges` follow a path of `known` ones, and how many do not."""
    names = sorted({name for pair in known | set(edges) for name in pair})
    lengths = shortest_path(np.array([[(j, k) in known for k in names] for j in names], float))
    n_right = sum(np.isfinite(lengths[names.index(j), names.index(k)]) for j, k in edges)
    return {"known edges": n_right, "wrong edges": len(edges) - n_right}


def _fit_with_readouts(folder, **options):
    screen = real_data.screen(folder)
    path = real_data.FOLDER / folder / "readouts.csv"
    if path.exists():
        options["own_features"] = dict(pd.read_csv(path).to_numpy())
    X, table = pd.DataFrame(screen.X, columns=screen.features), screen.table
    per_row = {
        "covariates": screen.batch,
        "context": table.get("context"),
        "doses": table.get("dose"),
    }
    return ebcrl.fit(X, screen.labels, **per_row, **options)


def _of_signalling(_, folder):
    return _on_known_paths(_edges_of_labels(_fit_with_readouts(folder)), _known_edges(folder))


def _of_known_latents(seed, make):
    data = make(seed)
    learned = set(map(tuple, np.argwhere(ebcrl.fit(data.X, data.A).dag).tolist()))
    known = set(map(tuple, np.argwhere(data.dag).tolist()))
    return _on_known_paths(learned, known) if learned else {"known edges": 0, "wrong edges": 0}


def _average_precision(folder, ranks):
    """Return the average precision of the direct edges, for `ranks` of pairs of genes."""
    genes, known = real_data.screen(folder).features.tolist(), _known_edges(folder)
    pairs = [pair for pair in product(genes, genes) if pair[0] != pair[1]]
    return average_precision_score(
        [own in known for own in pairs], [ranks.get(own, 0) for own in pairs]
    )


def _of_dream4(_, folder):
    ranks = _edges_of_labels(_fit_with_readouts(folder))
    return {"average precision": _average_precision(folder, ranks)}


def _of_z_scores(_, folder):
    """The rival standardises each gene over the knock-outs."""
    screen = real_data.screen(folder)
    is_knock_out = (screen.table["dose"] == 1) & (np.char.find(screen.labels, "+") < 0)
    table = pd.DataFrame(screen.X, screen.labels, screen.features)[is_knock_out.to_numpy()]
    ranks = ((table - table.mean()) / table.std()).abs().stack().to_dict()
    return {"z-scores": _average_precision(folder, ranks)}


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
    "real graph: Papalexi's guides": Case(_of_papalexi, seeds=[0], goals={"known edges": 1}),
    **{
        f"real graph: {name}": Case(partial(_of_signalling, folder=folder), **_RESTRAINT)
        for name, folder in {"SW48": "sw48", "liver": "liver", "ORFs": "orf_l1000"}.items()
    },
    "real graph: Sachs": Case(partial(_of_known_latents, make=real_data.sachs), **_RESTRAINT),
    "real graph: light tunnel": Case(
        partial(_of_known_latents, make=lambda _: real_data.light_tunnel()), **_RESTRAINT
    ),
    **{
        f"DREAM4: network {network}": Case(
            partial(_of_dream4, folder=f"dream4_{network}"),
            seeds=[0],
            rivals=partial(_of_z_scores, folder=f"dream4_{network}"),
            goals={"average precision": 0.52},
        )
        for network in (1, 2, 3)
    },
    "compounds: BBBC021": Case(_of_compounds, seeds=[0]),
}
