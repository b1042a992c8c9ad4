"""The tests of interactions and of contexts.

The rival is a t-test of each feature's contrast of means, on logarithms for counts, with
Bonferroni's rule. It counts rows.
"""

from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import stats

import ebcrl

from ... import real_data
from ...worlds.combinations import pushed
from ...worlds.counts import untreated_cells
from ..case import Case

_LEVEL = 0.05
_TESTS_A_SEED = 20  # at least
_NAMES = [f"d{label}" for label in range(6)]
_SETS = [*_NAMES, *("+".join(pair) for pair in combinations(_NAMES, 2))]


def _members(labels):
    return np.array([np.isin(_NAMES, own.split("+")) for own in labels], float)


def simulated_pairs(n_each, counts):
    def draw(rng):
        world = pushed(int(rng.integers(2**31)), n_labels=len(_NAMES))
        X, labels = world.rows(_SETS, n_each, rng, counts)
        return X, labels, {"counts": counts, "library_size": np.ones(len(X)) if counts else None}

    return draw


def planted_pairs(name, n_each):
    """Log fold changes that add, by binomial thinning of real controls."""
    screen = real_data.screen(name)
    controls = screen.rows(screen.labels == "control")

    def draw(rng):
        cells = controls.rows(rng.permutation(len(controls.X))[: 26 * n_each])
        labels = np.array([*_SETS, *["control"] * 5])[np.arange(len(cells.X)) % 26]
        shape = (len(_NAMES), cells.X.shape[1])
        falls = rng.exponential(0.5, shape) * (rng.random(shape) < 0.2)
        return rng.binomial(cells.X, np.exp(-_members(labels) @ falls)), labels, cells.options

    return draw


def _with_replicates(rng, labels, context, replicate, effects, counts, n_features=200):
    """`effects` (rows, features) is what adds up. Each unit has an error of its own too."""
    unit = pd.factorize(pd.MultiIndex.from_arrays([labels, context, replicate]))[0]
    X = effects + 0.4 * rng.standard_normal((replicate.max() + 1, n_features))[replicate]
    X += 0.15 * rng.standard_normal((unit.max() + 1, n_features))[unit]
    X += rng.standard_normal((len(X), 3)) @ rng.normal(0, 0.3, (3, n_features))
    options = {"counts": counts, "replicates": replicate}
    if not counts:
        return X + rng.standard_normal(X.shape), labels, options
    X = rng.poisson(np.exp(rng.standard_normal(n_features) + 0.7 * X))
    return X, labels, options | {"library_size": np.ones(len(X))}


def replicated_pairs(donors, counts, n_features=200):
    """Three donors with every label, each responding in its own way. Or three animals a label."""

    def draw(rng):
        unit = np.repeat(np.arange(3 * (len(_SETS) + 1)), 25)
        labels, donor = np.array(["control", *_SETS])[unit // 3], unit % 3
        shifts = rng.normal(0, 0.5, (len(_NAMES), n_features))
        shifts = shifts + donors * rng.normal(0, 0.3, (3, *shifts.shape))
        effects = np.einsum("il,ilf->if", _members(labels), shifts[donor])
        return _with_replicates(rng, labels, 0 * unit, donor if donors else unit, effects, counts)

    return draw


def replicated_contexts(donors, counts, n_features=200):
    """Likewise, with three contexts in each donor or animal."""

    def draw(rng):
        plot = np.repeat(np.arange(3 * (len(_NAMES) + 1)), 60)
        labels, context = np.array(["control", *_NAMES])[plot // 3], rng.integers(3, size=len(plot))
        effects = _members(labels) @ rng.normal(0, 0.5, (len(_NAMES), n_features))
        effects += rng.normal(0, 0.3, (plot.max() + 1, n_features))[plot]
        effects += rng.standard_normal((3, n_features))[context]
        replicate = plot % 3 if donors else plot
        X, labels, options = _with_replicates(rng, labels, context, replicate, effects, counts)
        return X, labels, options | {"context": context}

    return draw


def shuffled_contexts(name, n_contexts, replicates=False, n_cells=6000):
    screen = real_data.screen(name)

    def draw(rng):
        cells = screen.rows(rng.permutation(len(screen.X))[:n_cells])
        options = cells.options | {"context": rng.integers(n_contexts, size=len(cells.X))}
        return cells.X, cells.labels, options | {"replicates": cells.batch if replicates else None}

    return draw


def false_labels_in_cell_types():
    """Kang's untreated cells keep their types, which differ in their means and their variances."""
    screen = real_data.screen("kang")
    cells = screen.rows(screen.labels == "control")
    options = cells.options | {"context": cells.table["cell_type"].to_numpy()}
    labels = ["control", "control", "a", "b", "c"]
    return lambda rng: (cells.X, rng.choice(labels, len(cells.X)), options)


ADDITIVE = {
    "values, 100 rows": lambda: simulated_pairs(100, counts=False),
    "values, 3 rows": lambda: simulated_pairs(3, counts=False),
    "counts, 100 rows": lambda: simulated_pairs(100, counts=True),
    "counts, 3 rows": lambda: simulated_pairs(3, counts=True),
    "planted in Gasperini's cells": lambda: planted_pairs("gasperini", 150),
    "planted in Papalexi's cells": lambda: planted_pairs("papalexi", 80),
    "donors, values": lambda: replicated_pairs(donors=True, counts=False),
    "donors, counts": lambda: replicated_pairs(donors=True, counts=True),
    "animals, values": lambda: replicated_pairs(donors=False, counts=False),
    "animals, counts": lambda: replicated_pairs(donors=False, counts=True),
}
SHARED = {
    "Kang, shuffled, by patient": lambda: shuffled_contexts("kang", 5, replicates=True),
    "Kang, false labels in true cell types": false_labels_in_cell_types,
    "Papalexi, shuffled": lambda: shuffled_contexts("papalexi", 3),
    "glioblastoma, shuffled": lambda: shuffled_contexts("glioblastoma", 4),
    "TAP-seq, shuffled": lambda: shuffled_contexts("tapseq", 3),
    "Norman, shuffled": lambda: shuffled_contexts("norman", 2),
    "BBBC021, shuffled": lambda: shuffled_contexts("bbbc021", 2),
    "donors, values": lambda: replicated_contexts(donors=True, counts=False),
    "donors, counts": lambda: replicated_contexts(donors=True, counts=True),
    "animals, values": lambda: replicated_contexts(donors=False, counts=False),
    "animals, counts": lambda: replicated_contexts(donors=False, counts=True),
}


def _t_test(values, cells):
    """`cells` pairs each weight with a mask of rows."""
    if min(rows.sum() for _, rows in cells) < 2:
        return np.nan
    contrast = sum(weight * values[rows].mean(axis=0) for weight, rows in cells)
    variance = sum(w**2 * values[rows].var(axis=0, ddof=1) / rows.sum() for w, rows in cells)
    scores = np.abs(contrast)[variance > 0] / np.sqrt(variance[variance > 0])
    return 2 * stats.t.sf(scores.max(), sum(rows.sum() - 1 for _, rows in cells)) * len(scores)


def rival(X, labels, options, table):
    values, control = X.astype(float), labels == "control"
    if options["counts"]:
        sizes = X.sum(axis=1) if options.get("library_size") is None else options["library_size"]
        values = np.log1p(X * np.median(sizes) / np.maximum(sizes, 1)[:, None])
    for line in table.itertuples():
        own = labels == line.label
        if "context" in table:
            here = options["context"].astype(str) == line.context
            cells = [(1, own & here), (-1, control & here), (-1, own & ~here), (1, control & ~here)]
        else:
            cells = [
                (1, own),
                (1, control),
                *((-1, labels == one) for one in line.label.split("+")),
            ]
        yield _t_test(values, cells)


def p_values(draw, what, n_tests, first_seed=0, of_rival=False):
    """Return the p-values of ebcrl or of the rival, from as many draws as give `n_tests`."""
    found, rng = [], np.random.default_rng(first_seed)
    while len(found) < n_tests:
        X, labels, options = draw(rng)
        table = ebcrl.compare(X, labels, **options).to_frame(what).dropna(subset="p_value")
        found.extend(rival(X, labels, options, table) if of_rival else table["p_value"])
    return np.array(found)


def opposite_responses(rng, fold=0.5, n_each=100, n_moved=20):
    """Planted in Gasperini's controls: some genes rise in one context and fall in the other."""
    cells = untreated_cells("gasperini")
    cells = cells.rows(rng.permutation(len(cells.X))[: 10 * n_each])
    place = np.arange(len(cells.X))
    labels, context = np.where(place < 2 * n_each, "drug", "control"), place % 2
    changes = np.zeros(cells.X.shape[1])
    moved = rng.choice(np.argsort(-cells.X.mean(axis=0))[:150], n_moved, replace=False)
    changes[moved] = fold * rng.choice([-1, 1], n_moved)
    logs = np.outer((labels == "drug") * (2 * context - 1), changes) - np.abs(changes)
    return rng.binomial(cells.X, 2**logs), labels, cells.options | {"context": context}


def _rejected(seed, make, what, figure, of_rival=False):
    found = p_values(make(), what, _TESTS_A_SEED, seed, of_rival)
    return {"t-tests: " * of_rival + figure: np.mean(found[~np.isnan(found)] < _LEVEL)}


def _case(make, what, figure="false positives"):
    measure = partial(_rejected, make=make, what=what, figure=figure)
    return Case(measure, range(2), partial(measure, of_rival=True))


CASES = {
    **{f"interactions: {name}": _case(make, "interactions") for name, make in ADDITIVE.items()},
    **{f"contexts: {name}": _case(make, "contexts") for name, make in SHARED.items()},
    "contexts: opposite responses, planted": _case(
        lambda: partial(opposite_responses, fold=0.25), "contexts", "power"
    ),
}
