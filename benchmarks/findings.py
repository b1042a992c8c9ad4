"""`python -m benchmarks.findings [PART ...] [--seeds N]`: tests and effects of latents."""

import numpy as np
from scipy import stats

import ebcrl
from ebcrl.datasets import simulate_screen

from . import real_data
from .accuracy import run_parts
from .real_structure import fit_guides


def _print_null(name, p_values):
    shares = ", ".join(f"{np.mean(p_values < level):.1%} below {level}" for level in (0.05, 0.01))
    print(f"{name}: of {len(p_values)} p-values, {shares}", flush=True)


def simulated_null(seeds):
    options = {"n_dead": 50, "n_per_label": 100, "n_controls": 1000, "n_features": 100}
    for counts in (False, True):
        p_values = []
        for seed in seeds:
            screen = simulate_screen(
                3, n_batches=4, confounded=True, counts=counts, random_state=seed, **options
            )
            result = ebcrl.fit(screen.X, screen.labels, [], counts=counts, covariates=screen.batch)
            table = result.to_frame("labels")
            p_values += list(table["p_value"][table["label"].str.startswith("dead")])
        _print_null(f"dead labels in confounded batches, counts={counts}", np.array(p_values))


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


def intervals(seeds):
    covered, real = [], []
    for seed in seeds:
        screen = simulate_screen(random_state=seed)
        table = ebcrl.fit(screen.X, screen.A, screen.dag).to_frame("effects")
        table = table.sort_values(["label", "latent"])
        truth = true_effects(screen).ravel()
        covered += list((table["low"] < truth) & (truth < table["high"]))
        real += list(truth != 0)
    covered, real = np.array(covered), np.array(real)
    print(
        f"90% intervals cover {covered[real].mean():.1%} of {real.sum()} effects that the graph "
        f"allows, {covered[~real].mean():.1%} of the zeros, and {covered.mean():.1%} of all"
    )


def power(seeds):
    """Of 25 labels a run, each of which moves one gene by 4 standard errors."""
    for n_background in (12, 0):
        ours, bonferroni = [], []
        for seed in seeds:
            screen = simulate_screen(
                2,
                n_dead=25,
                n_per_label=100,
                n_controls=1000,
                n_background=n_background,
                random_state=seed,
            )
            X, control = screen.X.copy(), screen.labels == "control"
            for gene in range(25):
                rows = screen.labels == f"dead{gene}"
                X[rows, gene] -= 4 * X[control, gene].std() * np.sqrt(1 / 100 + 1 / 1000)
                bonferroni.append(stats.ttest_ind(X[rows], X[control]).pvalue.min() * X.shape[1])
            table = ebcrl.fit(X, screen.labels, []).to_frame("labels")
            ours += list(table["p_value"][table["label"].str.startswith("dead")])
        print(
            f"{n_background} background factors: power {np.mean(np.array(ours) < 0.05):.1%}, "
            f"Bonferroni {np.mean(np.array(bonferroni) < 0.05):.1%}"
        )


def papalexi(seeds):
    screen = real_data.papalexi()
    beside = {"counts": True, "covariates": screen.batch, "library_size": screen.library_size}
    table = ebcrl.fit(screen.X, screen.labels, **beside).to_frame("labels")
    print(f"{(table['q_value'] < 0.05).sum()} of {len(table)} targets have q below 0.05")
    result = fit_guides(screen)
    table = result.to_frame("labels").set_index("label")
    passed = table[table.index.str.startswith("decoy")]
    print(f"{(passed['q_value'] < 0.05).sum()} of {len(passed)} non-targeting guides have")
    (latent,) = result.targets["JAK2g1"]
    top = result.to_frame("loadings").query("latent == @latent")[:10]
    print(latent, dict(zip(top["feature"], top["when_targeted"], strict=True)))


if __name__ == "__main__":
    run_parts(__doc__, simulated_null, intervals, power, papalexi)
