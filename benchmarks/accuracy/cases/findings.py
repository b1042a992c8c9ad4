"""The tests of labels and their effects on the latents, in simulated screens."""

from functools import partial

import numpy as np
from scipy import stats

import ebcrl
from ebcrl.datasets import simulate_screen

from ..case import Case, cases_of


def _of_dead_labels(seed, counts):
    options = {"n_dead": 50, "n_per_label": 100, "n_controls": 1000, "n_features": 100}
    screen = simulate_screen(
        3, n_batches=4, confounded=True, counts=counts, random_state=seed, **options
    )
    comparison = ebcrl.compare(screen.X, screen.labels, counts=counts, covariates=screen.batch)
    table = comparison.to_frame("labels")
    return {
        "false positives": (table["p_value"][table["label"].str.startswith("dead")] < 0.05).mean()
    }


def true_effects(screen):
    """(labels, nodes), from many more rows of the same mechanisms."""
    latents = screen.latents
    rng = np.random.default_rng(0)
    weights = np.zeros(screen.dag.shape)
    for node, parents in enumerate(screen.dag.T == 1):
        alone = screen.A[:, node] == 0
        inherited = 2 * np.tanh(latents[alone][:, parents] / 2)
        weights[parents, node] = np.linalg.lstsq(inherited, latents[alone, node])[0]
    noise = rng.standard_normal((50_000, len(weights)))
    drawn = []
    for labels in np.eye(len(weights) + 1, len(weights), k=-1):
        values = noise
        for _ in weights:
            values = noise + np.where(labels, 3, 2 * np.tanh(values / 2) @ weights)
        drawn.append(values)
    return (np.mean(drawn[1:], axis=1) - drawn[0].mean(axis=0)) / drawn[0].std(axis=0)


def _of_intervals(seed):
    """Return the cover of the effects on the latents that the graph allows."""
    screen = simulate_screen(random_state=seed)
    table = ebcrl.fit(screen.X, screen.A, screen.dag).to_frame("effects")
    table, truth = table.sort_values(["label", "latent"]), true_effects(screen).ravel()
    return {"cover": ((table["low"] < truth) & (truth < table["high"]))[truth != 0].mean()}


def _one_gene_each(seed, n_background):
    """Return a screen with 25 labels, each of which moves one gene by 4 standard errors."""
    options = {"n_dead": 25, "n_per_label": 100, "n_controls": 1000, "n_background": n_background}
    screen = simulate_screen(2, random_state=seed, **options)
    X, control = screen.X.copy(), screen.labels == "control"
    for gene in range(25):
        error = X[control, gene].std() * np.sqrt(1 / 100 + 1 / 1000)
        X[screen.labels == f"dead{gene}", gene] -= 4 * error
    return X, screen.labels


def _power(data):
    table = ebcrl.compare(*data).to_frame("labels")
    return {"power": (table["p_value"][table["label"].str.startswith("dead")] < 0.05).mean()}


def _power_of_t_tests(data):
    X, labels = data
    tests = [stats.ttest_ind(X[labels == f"dead{k}"], X[labels == "control"]) for k in range(25)]
    return {"Bonferroni: power": np.mean([own.pvalue.min() * X.shape[1] < 0.05 for own in tests])}


_BACKGROUNDS = {
    "one gene moves, with background": {"n_background": 12},
    "one gene moves, without": {"n_background": 0},
}

CASES = {
    "tests: dead labels in confounded batches": Case(
        partial(_of_dead_labels, counts=False), range(5)
    ),
    "tests: the same, in counts": Case(partial(_of_dead_labels, counts=True), range(5)),
    "tests: effects on the latents": Case(_of_intervals, range(5)),
    **cases_of(
        "tests", _one_gene_each, _power, _BACKGROUNDS, rivals=_power_of_t_tests, seeds=range(5)
    ),
}
