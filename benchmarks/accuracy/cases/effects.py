"""Each label's effect on each feature, in real screens and planted in their controls."""

from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

import ebcrl
from ebcrl._common.normal_means import shrink_each

from ... import real_data
from ..case import Case
from .false_labels import t_tests


def as_matrix(comparison, column, labels):
    table = comparison.to_frame("features", labels=list(labels))
    return table[column].to_numpy().reshape(len(labels), -1)


def _few_cells(screen, rng):
    """Each single label with 120 cells keeps 40 to 60, and half of the controls stay."""
    names, counts = np.unique(screen.labels, return_counts=True)
    labels = [name for name in names[counts >= 120] if "+" not in name and name != "control"]
    seen = (screen.labels == "control") & (rng.random(len(screen.X)) < 0.5)
    for label in labels:
        seen[rng.choice(np.flatnonzero(screen.labels == label), rng.integers(40, 61), False)] = True
    return labels, seen


def _differences(values, groups, labels):
    """Of each label's mean from the controls', and their sampling variances."""
    parts = [values[groups == label] for label in ["control", *labels]]
    means = np.array([part.mean(axis=0) for part in parts])
    variances = np.array([part.var(axis=0, ddof=1) / len(part) for part in parts])
    return means[1:] - means[0], variances[1:] + variances[0]


def explained_shares(name, seed, of_rivals=False):
    """Of the effects in the other cells. Counts are over their size, and genes in deviations."""
    screen = real_data.screen(name)
    if screen.guides is not None:
        screen.labels = np.where(screen.labels == "control", "control", screen.guides)
    labels, seen = _few_cells(screen, np.random.default_rng(seed))
    values = screen.X / screen.library_size[:, None]
    values /= np.where(values.std(axis=0) > 0, values.std(axis=0), 1)
    held, noise = _differences(values[~seen], screen.labels[~seen], labels)

    def share(estimate):
        return 1 - (((estimate - held) ** 2).sum() - noise.sum()) / ((held**2).sum() - noise.sum())

    few = screen.rows(seen)
    if not of_rivals:
        folds = 2 ** as_matrix(ebcrl.compare(few.X, few.labels, **few.options), "effect", labels)
        return {
            "explained": share(values[seen][few.labels == "control"].mean(axis=0) * (folds - 1))
        }
    plain, _ = _differences(values[seen], few.labels, labels)
    errors = np.sqrt(
        [
            [1 / (few.labels == label).sum() + 1 / (few.labels == "control").sum()]
            for label in labels
        ]
    )
    left, lengths, right = np.linalg.svd(plain, full_matrices=False)
    return {
        "each label shrunk alone": share(shrink_each(plain / errors).means * errors),
        "best truncated SVD": max(
            share(left[:, :k] * lengths[:k] @ right[:k]) for k in range(len(lengths) + 1)
        ),
    }


def _first_rows(screen, ranks, counts):
    """The labels' table, from so many rows of each label and all the controls."""
    few = screen.rows(ranks < pd.Series(screen.labels).map(counts).fillna(np.inf).to_numpy())
    return ebcrl.compare(few.X, few.labels, **few.options).to_frame().set_index("label")


def _with_more_rows(seed):
    """Cut Papalexi's guides down to a few cells, and give doubtful ones the rows they ask for."""
    screen, rng = real_data.papalexi(), np.random.default_rng(seed)
    screen.labels = np.where(screen.labels == "control", "control", screen.guides)
    whole = ebcrl.compare(screen.X, screen.labels, **screen.options).to_frame().set_index("label")
    ranks = pd.Series(rng.random(len(screen.X))).groupby(screen.labels).rank().to_numpy() - 1
    counts = pd.Series(np.geomspace(3, 60, len(whole)).round(), rng.permutation(whole.index))
    needed = _first_rows(screen, ranks, counts)["more_rows"].reindex(whole.index)
    needed = needed[(whole["q_value"] < 0.05) & (counts[whole.index] + needed <= whole["rows"])]
    table = _first_rows(screen, ranks, counts.add(needed, fill_value=0))
    return {"power": (table.loc[needed.index, "q_value"] < 0.05).mean()}


def _planted_effects(rng, n_labels, expression, in_programmes):
    """A fifth of the labels do nothing. The others move about 30 of the better expressed genes."""
    candidates = np.argsort(-expression)[: len(expression) // 2]
    lines = np.zeros((4 if in_programmes else n_labels, len(expression)))
    for line in lines:
        genes = rng.choice(candidates, min(30, len(candidates) // 3), replace=False)
        line[genes] = rng.choice([-1, 1], len(genes)) * rng.uniform(0.2, 1.2, len(genes))
    if in_programmes:
        lines = lines[np.arange(n_labels) % 4] * rng.uniform(0.5, 1, (n_labels, 1))
    return lines * (np.arange(n_labels) % 5 > 0)[:, None]


def planted(screen, rng, n_each, in_programmes, n_labels=20):
    """The table of features, with the `truth` that was planted in real controls.

    Counts are thinned (Gerard, 2020). Values are moved, by up to 3.6 deviations within a plate.
    """
    controls = np.flatnonzero(screen.labels == "control")
    rows = screen.rows(rng.permutation(controls)[: 2000 + n_labels * n_each])
    line = np.minimum(np.arange(len(rows.X)) // n_each, n_labels)
    names = np.array([*(f"planted{k}" for k in range(n_labels)), "control"])
    truth = _planted_effects(rng, n_labels, rows.X.mean(axis=0), in_programmes)
    if not screen.counts:
        truth *= (
            3
            * (rows.X - pd.DataFrame(rows.X).groupby(rows.batch).transform("mean")).std().to_numpy()
        )
    change = np.vstack([truth, np.zeros(truth.shape[1])])[line]
    X = (
        rng.binomial(rows.X, 2 ** (change - change.max(axis=0)))
        if screen.counts
        else rows.X + change
    )
    table = ebcrl.compare(X, names[line], **rows.options).to_frame("features", labels=names[:-1])
    return table.assign(truth=truth.ravel())


def _of_planted(seed, folder, n_each):
    screen, rng = real_data.screen(folder), np.random.default_rng(seed)
    table = pd.concat([planted(screen, rng, n_each, shared) for shared in (False, True)])
    covers = (table["low"] <= table["truth"]) & (table["truth"] <= table["high"])
    is_moved, is_sure, is_found = table["truth"] != 0, table["lfsr"] < 0.05, table["q_value"] < 0.05
    return {
        "cover": covers[is_moved].mean(),
        "wrong signs": (table["effect"] * table["truth"] <= 0)[is_sure].sum()
        / max(is_sure.sum(), 1),
        "false discoveries": (is_found & ~is_moved).sum() / max(is_found.sum(), 1),
        "power": is_found[is_moved].mean(),
    }


def papalexi_pairs():
    """How many targets differ, and the pairs of target and gene with q below 0.05."""
    screen = real_data.papalexi()
    comparison = ebcrl.compare(
        pd.DataFrame(screen.X, columns=screen.features), screen.labels, **screen.options
    )
    found = comparison.to_frame("features").query("q_value < 0.05")
    n_targets = (comparison.to_frame("labels")["q_value"] < 0.05).sum()
    return n_targets, set(zip(found["label"], found["feature"], strict=True))


def _of_papalexi(_):
    n_targets, pairs = papalexi_pairs()
    return {"labels found": n_targets, "pairs found": len(pairs)}


def _of_t_tests(_):
    screen = real_data.papalexi()
    p_values = t_tests(screen.X, screen.labels, screen.options)
    of_targets = np.minimum(p_values.min(axis=1) * p_values.shape[1], 1)
    return {
        f"t-tests: {what} found": (stats.false_discovery_control(own) < 0.05).sum()
        for what, own in {"labels": of_targets, "pairs": p_values.ravel()}.items()
    }


_SCREENS = {"Papalexi": "papalexi", "Gasperini": "gasperini", "TAP-seq": "tapseq"}

CASES = {
    "true findings: Papalexi": Case(
        _of_papalexi, seeds=[0], rivals=_of_t_tests, goals={"labels found": 17}
    ),
    **{
        f"effects: {name}": Case(
            partial(explained_shares, folder),
            rivals=partial(explained_shares, folder, of_rivals=True),
        )
        for name, folder in _SCREENS.items()
    },
    **{
        f"planted effects: {name}, 50 cells": Case(partial(_of_planted, folder=folder, n_each=50))
        for name, folder in _SCREENS.items()
    },
    "planted effects: BBBC021, 4 wells": Case(partial(_of_planted, folder="bbbc021", n_each=4)),
    "more rows: Papalexi's guides": Case(_with_more_rows),
}
