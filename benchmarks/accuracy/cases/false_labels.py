"""Tests of labels that do nothing.

The rival is Student's t-test of each feature, on logs for counts, with Bonferroni's
rule for the label.
"""

from functools import partial
from itertools import combinations

import numpy as np
from scipy import stats

import ebcrl

from ... import real_data
from ..case import Case

_FITS_A_SEED = 5  # with about 20 labels each


def _false_names(count, n_each, n_rows, rng):
    names = np.repeat([f"false{k}" for k in range(count)], n_each)
    return rng.permutation(np.append(names, ["control"] * (n_rows - len(names))))


def _controls(name):
    screen = real_data.screen(name)
    return screen.rows(screen.labels == "control")


def untreated_wells(n_each=6):
    wells = _controls("bbbc021")
    return lambda rng: (wells.X, _false_names(20, n_each, len(wells.X), rng), wells.options)


def shuffled(name):
    screen = real_data.screen(name)
    return lambda rng: (screen.X, rng.permutation(screen.labels), screen.options)


def control_cells(name, n_each, kept_share=1.0, n_cells=3000):
    """The false labels' cells keep this share of their counts."""
    controls = _controls(name)

    def draw(rng):
        cells = controls.rows(rng.permutation(len(controls.X))[:n_cells])
        labels = _false_names(min(20, len(cells.X) // (2 * n_each)), n_each, len(cells.X), rng)
        shares = np.where(labels == "control", 1.0, kept_share)
        X, options = rng.binomial(cells.X, shares[:, None]), cells.options
        if cells.library_size is not None:
            unlisted = rng.binomial(cells.library_size - cells.X.sum(axis=1), shares)
            options["library_size"] = X.sum(axis=1) + unlisted
        return X, labels, options

    return draw


def animals(counts, n_labels=20, n_cells=40, n_features=200):
    """Three a label. Each has its own level of every feature, and of five shared factors."""

    def draw(rng):
        n_animals = 3 * (n_labels + 1)
        animal = np.repeat(np.arange(n_animals), rng.integers(n_cells // 2, 2 * n_cells, n_animals))
        loadings = 0.3 * rng.standard_normal((5, n_features))
        spreads = 0.3 * np.exp(0.5 * rng.standard_normal(n_features))
        X = (spreads * rng.standard_normal((n_animals, n_features)))[animal]
        X += (
            0.4 * rng.standard_normal((n_animals, 5))[animal] + rng.standard_normal((len(X), 5))
        ) @ loadings
        if counts:
            sizes = np.exp(0.4 * rng.standard_normal((len(X), 1)))
            X = rng.poisson(sizes * np.exp(rng.standard_normal(n_features) + 0.7 * X))
        else:
            X += rng.standard_normal(X.shape)
        labels = np.array(["control", *(f"false{k}" for k in range(n_labels))])[animal // 3]
        return X, labels, {"counts": counts, "replicates": animal}

    return draw


def _undeclared_counts():
    """Shallow labels, in a call that does not say that X holds counts."""
    draw = control_cells("gasperini", 75, 0.4)
    return lambda rng: (*draw(rng)[:2], {"counts": "auto"})


KINDS = {
    "untreated wells": untreated_wells,
    "untreated wells, 2 a label": lambda: untreated_wells(2),
    "shuffled plates": lambda: shuffled("bbbc021"),
    "Papalexi's controls, thinned": lambda: control_cells("papalexi", 55, 0.4),
    "Gasperini's controls, thinned": lambda: control_cells("gasperini", 75, 0.4),
    "the same, with no option": _undeclared_counts,
    "TAP-seq's controls, thinned": lambda: control_cells("tapseq", 75, 0.4),
    "Gasperini's controls, 20,000": lambda: control_cells("gasperini", 500, n_cells=20_000),
    "Papalexi's controls": lambda: control_cells("papalexi", 55),
    "Papalexi's controls, 1 a label": lambda: control_cells("papalexi", 1),
    "glioblastoma's controls": lambda: control_cells("glioblastoma", 60),
    "Kang's controls, 4 a label": lambda: control_cells("kang", 4),
    "shuffled Norman": lambda: shuffled("norman"),
    "animals, values": lambda: animals(counts=False),
    "animals, counts": lambda: animals(counts=True),
}


def t_tests(X, labels, options):
    """(labels, features) of p-values, with the batches' means taken off."""
    values = X.astype(float)
    if options["counts"]:
        sizes = X.sum(axis=1) if options.get("library_size") is None else options["library_size"]
        values = np.log1p(X * np.median(sizes) / np.maximum(sizes, 1)[:, None])
    if (batch := options.get("covariates")) is not None:
        for level in np.unique(batch):
            values[batch == level] -= values[batch == level].mean(axis=0)
    controls = values[labels == "control"]
    groups = [values[labels == label] for label in sorted(set(labels) - {"control"})]
    tests = [stats.ttest_ind(own, controls) for own in groups]
    return np.nan_to_num([test.pvalue for test in tests], nan=1.0)


def false_rates(draw, n_fits, first_seed=0):
    """Return the labels' p-values, and whether each fit reports a feature."""
    p_values, reports = [], []
    for seed in range(first_seed, first_seed + n_fits):
        X, labels, options = draw(np.random.default_rng(seed))
        comparison = ebcrl.compare(X, labels, **options)
        p_values.extend(comparison.to_frame("labels")["p_value"].dropna())
        reports.append((comparison.to_frame("features")["q_value"] < 0.05).any())
    return np.array(p_values), np.array(reports)


def _figures(seed, make):
    p_values, reports = false_rates(make(), _FITS_A_SEED, seed * _FITS_A_SEED)
    return {
        "false positives": np.mean(p_values < 0.05),
        "fits with a false feature": reports.mean(),
    }


def _of_t_tests(seed, make):
    draw, seeds = make(), range(seed * _FITS_A_SEED, (seed + 1) * _FITS_A_SEED)
    tables = [t_tests(*draw(np.random.default_rng(own))) for own in seeds]
    of_labels = np.concatenate([table.min(axis=1) * table.shape[1] for table in tables])
    return {"t-tests: false positives": np.mean(of_labels < 0.05)}


def patient_splits(replicates=True):
    """The p-values of the ten ways to set two untreated patients against three."""
    cells, p_values = _controls("glioblastoma"), []
    for pair in combinations(np.unique(cells.batch), 2):
        split = np.where(np.isin(cells.batch, pair), "two", "control")
        comparison = ebcrl.compare(
            cells.X, split, counts=True, replicates=cells.batch if replicates else None
        )
        p_values.append(comparison.to_frame("labels")["p_value"].item())
    return np.array(p_values)


CASES = {
    **{
        f"false labels: {name}": Case(
            partial(_figures, make=make), rivals=partial(_of_t_tests, make=make)
        )
        for name, make in KINDS.items()
    },
    "false labels: glioblastoma's patients, two against three": Case(
        lambda _: {"false positives": np.mean(patient_splits() < 0.05)}, seeds=[0]
    ),
}
