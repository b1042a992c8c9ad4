"""`python -m benchmarks.effects [PART ...] [--seeds N]`: each label's effect on each feature.

`sceptre` needs the package pysceptre, which is a peer and no dependency.
"""

import numpy as np
import pandas as pd
from scipy import stats

import ebcrl
from ebcrl._common.normal_means import shrink_each

from . import real_data
from .accuracy import run_parts

SCREENS = ("papalexi", "gasperini", "tapseq")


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


def explained_shares(name, seed):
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
    folds = 2 ** as_matrix(ebcrl.compare(few.X, few.labels, **few.options), "effect", labels)
    plain, _ = _differences(values[seen], few.labels, labels)
    errors = np.sqrt(
        [
            [1 / (few.labels == label).sum() + 1 / (few.labels == "control").sum()]
            for label in labels
        ]
    )
    left, lengths, right = np.linalg.svd(plain, full_matrices=False)
    return {
        "ebcrl": share(values[seen][few.labels == "control"].mean(axis=0) * (folds - 1)),
        "each label shrunk alone": share(shrink_each(plain / errors).means * errors),
        "best truncated SVD": max(
            share(left[:, :k] * lengths[:k] @ right[:k]) for k in range(len(lengths) + 1)
        ),
    }


def _first_rows(screen, ranks, counts):
    """The labels' table, from so many rows of each label and all the controls."""
    few = screen.rows(ranks < pd.Series(screen.labels).map(counts).fillna(np.inf).to_numpy())
    return ebcrl.compare(few.X, few.labels, **few.options).to_frame().set_index("label")


def more_rows(seeds):
    """Real labels are cut down to a few cells. The doubtful ones then get the rows they ask for."""
    for name in SCREENS:
        screen = real_data.screen(name)
        if screen.guides is not None:
            screen.labels = np.where(screen.labels == "control", "control", screen.guides)
        screen = screen.rows(np.char.find(screen.labels, "+") < 0)
        whole = ebcrl.compare(screen.X, screen.labels, **screen.options).to_frame()
        whole = whole.set_index("label")
        are_firm = {"those rows": [], "half of them": [], "twice its rows": []}
        for seed in seeds:
            rng = np.random.default_rng(seed)
            ranks = (
                pd.Series(rng.random(len(screen.X))).groupby(screen.labels).rank().to_numpy() - 1
            )
            counts = pd.Series(
                np.geomspace(3, 60, len(whole)).round(), rng.permutation(whole.index)
            )
            needed = _first_rows(screen, ranks, counts)["more_rows"].reindex(whole.index)
            needed = needed[
                (whole["q_value"] < 0.05) & (counts[whole.index] + needed <= whole["rows"])
            ]
            for firm, added in zip(
                are_firm.values(), (needed, np.ceil(needed / 2), counts[needed.index]), strict=True
            ):
                table = _first_rows(screen, ranks, counts.add(added, fill_value=0))
                firm.extend(table.loc[needed.index, "q_value"] < 0.05)
        shares = ", ".join(f"{np.mean(firm):.0%} with {way}" for way, firm in are_firm.items())
        print(f"{name}: of {len(are_firm['those rows'])} doubtful labels that act, {shares}")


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


def planted_figures(table):
    covers = (table["low"] <= table["truth"]) & (table["truth"] <= table["high"])
    is_moved, is_sure = table["truth"] != 0, table["lfsr"] < 0.05
    return {
        "cover of the planted": covers[is_moved].mean(),
        "of all": covers.mean(),
        "wrong of the sure signs": (table["effect"] * table["truth"] <= 0)[is_sure].mean(),
        "planted that are sure": is_sure[is_moved].mean(),
        "false of those with q < 0.05": (~is_moved)[table["q_value"] < 0.05].mean(),
        "planted with q < 0.05": (table["q_value"] < 0.05)[is_moved].mean(),
    }


def intervals(seeds):
    for name, n_each in [
        ("gasperini", 50),
        ("gasperini", 300),
        ("papalexi", 50),
        ("tapseq", 50),
        ("bbbc021", 4),
    ]:
        screen = real_data.screen(name)
        for in_programmes in (False, True):
            tables = [
                planted(screen, np.random.default_rng(seed), n_each, in_programmes)
                for seed in seeds
            ]
            figures = planted_figures(pd.concat(tables, ignore_index=True))
            kind = "in programmes" if in_programmes else "each its own"
            print(
                f"{name}, {n_each} rows, {kind}:",
                ", ".join(f"{what} {own:.1%}" for what, own in figures.items()),
                flush=True,
            )


def pair_errors():
    """The mean distance of CellBox's pairs of drugs from the sum of their single effects."""
    conditions = real_data.screen("cellbox")
    labels = np.char.replace(conditions.labels, "NT", "Nutlin")  # else a word for the controls
    is_pair = np.char.find(labels, "+") >= 0
    members = pd.Series(labels[is_pair]).str.get_dummies("+")
    singles, X = labels[~is_pair], conditions.X[~is_pair]
    untreated = np.zeros((1, X.shape[1]))  # the readings are ratios to it
    comparison = ebcrl.compare(np.vstack([X, untreated]), [*singles, "control"])
    effects = {
        "ebcrl": as_matrix(comparison, "effect", members.columns),
        "means": pd.DataFrame(X).groupby(singles).mean().loc[members.columns].to_numpy(),
    }
    return {
        name: np.linalg.norm(members.to_numpy() @ own - conditions.X[is_pair], axis=1).mean()
        for name, own in effects.items()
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


def sceptre_table(screen, seed):
    from pysceptre.pipeline.api import run_discovery_analysis

    genes, is_control = screen.features.tolist(), screen.labels == "control"
    batches = screen.batch[:, None] == np.unique(screen.batch)[1:]
    covariates = np.column_stack([np.ones(len(screen.X)), np.log(screen.library_size), batches])
    cells = {
        own: np.flatnonzero(screen.labels == own)
        for own in np.unique(screen.labels[~is_control]).tolist()
    }
    controls = {
        own: np.flatnonzero(screen.guides == own)
        for own in np.unique(screen.guides[is_control]).tolist()
    }
    pairs = pd.DataFrame(
        [(gene, target) for target in cells for gene in genes],
        columns=["response_id", "grna_target"],
    )
    return run_discovery_analysis(
        screen.X.T,
        genes,
        covariates,
        cells,
        pairs,
        moi="low",
        ntc_grna_cells=controls,
        seed=seed,
        n_jobs=2,
    )


def sceptre(seeds):
    table = sceptre_table(real_data.papalexi(), seeds[0])
    table = table[stats.false_discovery_control(table["p_value"].fillna(1)) < 0.05]
    theirs = set(zip(table["grna_target"], table["response_id"], strict=True))
    n_targets, ours = papalexi_pairs()
    print(
        f"{n_targets} targets differ. Pairs: ebcrl {len(ours)}, pysceptre {len(theirs)}, "
        f"both {len(ours & theirs)}"
    )


if __name__ == "__main__":
    run_parts(__doc__, intervals, more_rows, sceptre)
