"""The network of the measured targets: on known graphs, and on loops planted in real cells."""

from functools import partial

import numpy as np
import pandas as pd
from sklearn.metrics import average_precision_score, roc_auc_score

import ebcrl

from ... import real_data
from ...worlds.networks import planted_network
from ..case import Case, cases_of
from .real_graphs import guide_labels, known_edges, lie_on_paths, readout_options

_SURE = 0.9
_INTERFERON = ["IFNGR1", "IFNGR2", "JAK2", "STAT1", "IRF1"]


def _pairs(table):
    return list(zip(table["parent"], table["child"], strict=True))


def _compared(folder):
    X, labels, options = readout_options(folder)
    return ebcrl.compare(X, labels, **options)


def _of_direct_edges(table, known):
    is_edge = np.array([pair in known for pair in _pairs(table)])
    return {
        "average precision": average_precision_score(is_edge, table["confidence"]),
        "precision": is_edge[table["confidence"] > _SURE].mean(),
    }


def _of_dream4(_, folder):
    return _of_direct_edges(_compared(folder).to_frame("network"), known_edges(folder))


def _of_z_scores(_, folder):
    """The rival standardises each gene over the knock-outs."""
    screen = real_data.screen(folder)
    is_knock_out = (screen.table["dose"] == 1) & (np.char.find(screen.labels, "+") < 0)
    table = pd.DataFrame(screen.X, screen.labels, screen.features)[is_knock_out.to_numpy()]
    ranks = ((table - table.mean()) / table.std()).abs().stack()
    ranks, known = ranks[[parent != child for parent, child in ranks.index]], known_edges(folder)
    return {"z-scores": average_precision_score([own in known for own in ranks.index], ranks)}


def _sachs():
    """Return the logged proteins, each row's targeted protein, and each one as its own readout."""
    X = pd.read_csv(real_data.path_of("sachs/measurements.csv"))
    targets = pd.read_csv(real_data.path_of("sachs/targets.csv")).dropna()
    readouts = dict(targets.to_numpy())
    labels = X.pop("condition").where(lambda own: own.isin(readouts), "control")
    return ebcrl.compare(np.log(X), labels, own_features=readouts), readouts


def _signalling(folder):
    """Return the network, whether each pair lies on a known path, and its plain effect's size."""
    if folder == "sachs":
        comparison, readouts = _sachs()
        table = comparison.to_frame("network").replace({"parent": readouts, "child": readouts})
        features = comparison.to_frame("features").replace({"label": readouts})
        readouts = {own: own for own in readouts.values()}
    else:
        comparison, readouts = _compared(folder), readout_options(folder)[2]["own_features"]
        table, features = comparison.to_frame("network"), comparison.to_frame("features")
    effects = features.groupby(["label", "feature"])["raw_effect"].mean().abs()
    plain = [effects[parent, readouts[child]] for parent, child in _pairs(table)]
    return table, np.array(lie_on_paths(_pairs(table), known_edges(folder))), plain


def _of_signalling(_, folder):
    table, is_on_path, _ = _signalling(folder)
    is_sure = table["confidence"].to_numpy() > _SURE
    return {
        "AUROC": roc_auc_score(is_on_path, table["confidence"]),
        "AUROC of effects": roc_auc_score(is_on_path, table["effect"].abs()),
        "known edges": (is_sure & is_on_path).sum(),
        "wrong edges": (is_sure & ~is_on_path).sum(),
    }


def _of_plain_effects(_, folder):
    return {"plain effects": roc_auc_score(*_signalling(folder)[1:])}


def _of_papalexi(_):
    """Interferon's pathway induces the genes of its own members. No other edge is known."""
    screen = real_data.papalexi()
    X = pd.DataFrame(screen.X, columns=screen.features)
    table = ebcrl.compare(X, guide_labels(screen), **screen.options).to_frame("network")
    sure = table[table["confidence"] > _SURE]
    is_known = sure["parent"].isin(_INTERFERON) & (sure["effect"] < 0)
    return {"known edges": is_known.sum(), "wrong edges": (~is_known).sum()}


def _of_planted(world):
    comparison = ebcrl.compare(world.X, world.labels, library_size=world.library_size)
    table = comparison.to_frame("network")
    is_edge = world.weights.stack()[_pairs(table)].to_numpy() != 0
    is_sure = table["confidence"].to_numpy() > _SURE
    if not is_edge.any():
        return {"false claims": is_sure.any(), "false alarms": (table["confidence"] > 0.5).any()}
    return {
        "precision": is_edge[is_sure].mean() if is_sure.any() else 1.0,
        "power": is_sure[is_edge].mean(),
        "average precision": average_precision_score(is_edge, table["confidence"]),
    }


def _planted(n_targets, seeds):
    sizes = {f"{n_targets} genes, {n} cells a target": {"n_cells": n} for n in (50, 500)}
    make = partial(planted_network, n_targets=n_targets)
    with_edges = partial(make, off_targets=n_targets // 10)
    goals = {"precision": 0.9}, {"false claims": 0.1}
    return cases_of(
        "planted network", with_edges, _of_planted, sizes, seeds=seeds, goals=goals[0]
    ) | cases_of(
        "no network", partial(make, edges_a_gene=0), _of_planted, sizes, seeds=seeds, goals=goals[1]
    )


CASES = {
    **{
        f"DREAM4: network {network}": Case(
            partial(_of_dream4, folder=f"dream4_{network}"),
            seeds=[0],
            rivals=partial(_of_z_scores, folder=f"dream4_{network}"),
            goals={"average precision": 0.52},
        )
        for network in (1, 2, 3)
    },
    **{
        f"real network: {name}": Case(
            partial(_of_signalling, folder=folder),
            seeds=[0],
            rivals=partial(_of_plain_effects, folder=folder),
        )
        for name, folder in {"SW48": "sw48", "liver": "liver", "Sachs": "sachs"}.items()
    },
    "real network: Papalexi": Case(_of_papalexi, seeds=[0]),
    # The model was developed on seeds below 100.
    **_planted(20, range(100, 110)),
    **_planted(100, range(100, 103)),
}
