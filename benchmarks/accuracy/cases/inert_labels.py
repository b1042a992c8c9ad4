"""Labels that do nothing, under the conditions that most tempt a test."""

from functools import partial

import numpy as np

import ebcrl

from ... import real_data
from ..case import Case

_LEVEL = 0.05


def _libraries(rng, n_rows, n_genes=1500, level=5.0, spread=1.5, log_folds=0.0):
    dispersions = 0.04 * 6 / rng.chisquare(6, n_genes)
    means = np.exp(rng.normal(level, spread, n_genes) + rng.normal(0, 0.2, (n_rows, 1)) + log_folds)
    return rng.poisson(means * rng.gamma(1 / dispersions, dispersions, means.shape))


def _labels(n_labels, n_each, n_controls):
    return np.append(
        np.repeat([f"l{k}" for k in range(n_labels)], n_each), ["control"] * n_controls
    )


def _beside_strong_labels(seed, cells):
    """Five labels move a third of the genes, and twenty do nothing."""
    rng, n_each = np.random.default_rng(seed), 60 if cells else 3
    labels = _labels(25, n_each, 800 if cells else 6)
    n_genes = 299 if cells else 1500
    effects = np.zeros((26, n_genes))
    effects[:5] = rng.normal(0, 1.5, (5, n_genes)) * (rng.random((5, n_genes)) < 1 / 3)
    log_folds, options = effects[np.minimum(np.arange(len(labels)) // n_each, 25)], {}
    if cells:
        screen = real_data.papalexi()
        rows = screen.rows(
            rng.permutation(np.flatnonzero(screen.labels == "control"))[: len(labels)]
        )
        X, options = rng.binomial(rows.X, np.exp(-np.abs(log_folds))), rows.options
    else:
        X = _libraries(rng, len(labels), log_folds=log_folds)
    table = ebcrl.compare(X, labels, **options).to_frame("features")
    has_hit = (table["q_value"] < _LEVEL).to_numpy().reshape(25, -1).any(axis=1)
    return {"false positives": has_hit[5:].mean(), "power": has_hit[:5].mean()}


def _unfiltered(rng):
    """Most genes have hardly a count, and a few have one burst."""
    X = _libraries(rng, 6, 5000, level=0.5, spread=3.5)
    X[rng.integers(6, size=20), rng.integers(5000, size=20)] += rng.integers(50, 1000, 20)
    return X, _labels(1, 3, 3), {"counts": True}


def _noisier(rng, n_each, n_controls):
    X = rng.standard_normal((n_each + n_controls, 200))
    X[:n_each] *= np.sqrt(2)
    return X, _labels(1, n_each, n_controls), {}


def _odd_well(rng, n_cells):
    """One of the first label's three wells is off in a fifth of the features."""
    n_wells = 8 * 3 + 12
    wells = 0.3 * rng.standard_normal((n_wells, 100))
    wells[0] += rng.normal(0, 3, 100) * (rng.random(100) < 0.2)
    well = np.repeat(np.arange(n_wells), n_cells)
    X = wells[well] + (n_cells > 1) * rng.standard_normal((len(well), 100))
    return X, _labels(8, 3, 12)[well], {"replicates": well}


def _first_label(seed, draw):
    rng, p_values = np.random.default_rng(seed), []
    for _ in range(20):
        X, labels, options = draw(rng)
        p_values.append(ebcrl.compare(X, labels, **options).to_frame()["p_value"][0])
    return {"false positives": np.mean(np.array(p_values) < _LEVEL)}


_DRAWS = {
    "an unfiltered table, 3 against 3": _unfiltered,
    "twice the variance, 3 rows against 30": partial(_noisier, n_each=3, n_controls=30),
    "twice the variance, 20 rows against 200": partial(_noisier, n_each=20, n_controls=200),
    "one odd well of three": partial(_odd_well, n_cells=1),
    "one odd well of three, with its cells": partial(_odd_well, n_cells=30),
}

_CONTRASTS = {
    "two labels": {"A": 1, "B": -1},
    "an interaction": {"A+B": 1, "A": -1, "B": -1},
    "two contexts": {("A", "0"): 1, ("A", "1"): -1},
    "a slope": {"age": 1},
}


def _false_contrasts(seed, folder, n_each, weights):
    """Return the share of the features' p-values below the level, under false labels."""
    screen, rng, shares = real_data.screen(folder), np.random.default_rng(seed), []
    is_sound = ~screen.table["flagged"] if "flagged" in screen.table else True
    controls = np.flatnonzero((screen.labels == "control") & is_sound)
    for _ in range(4):
        rows = screen.rows(rng.permutation(controls)[: 8 * n_each])
        labels = np.repeat(["control", "A", "B", "A+B"], 2 * n_each)
        covariates = {"age": rng.uniform(20, 70, len(labels))}
        options = rows.options | {"covariates": covariates, "context": np.arange(len(labels)) % 2}
        p_values = ebcrl.compare(rows.X, labels, **options).contrast(weights)["p_value"]
        shares.append((p_values.dropna() < _LEVEL).mean())
    return {"false positives": np.mean(shares)}


_SOURCES = {
    "yeast libraries": ("yeast_snf2", 3),
    "Papalexi's cells": ("papalexi", 150),
    "BBBC021's wells": ("bbbc021", 6),
}

CASES = {
    "inert labels: any feature, beside strong labels, in libraries": Case(
        partial(_beside_strong_labels, cells=False)
    ),
    "inert labels: any feature, beside strong labels, in cells": Case(
        partial(_beside_strong_labels, cells=True)
    ),
    **{
        f"inert labels: {name}": Case(partial(_first_label, draw=draw))
        for name, draw in _DRAWS.items()
    },
    **{
        f"false contrasts: {name}, in {source}": Case(
            partial(_false_contrasts, folder=folder, n_each=n_each, weights=weights), seeds=range(2)
        )
        for source, (folder, n_each) in _SOURCES.items()
        for name, weights in _CONTRASTS.items()
    },
}
