"""`python -m benchmarks.accuracy [PART ...] [--seeds N]`: the default fit on simulated data.

Signs are aligned with the truth, and the order of the columns never is.
"""

import argparse
import warnings

import numpy as np

import ebcrl
from ebcrl import graphs, metrics
from ebcrl.datasets import simulate

from .bayes import linear_bayes, sampled_bayes

NEIGHBOURS = "multi-node"
RANDOM_CASES = {
    "linear, hard": {"mechanism": "linear"},
    "tanh, hard": {"mechanism": "tanh"},
    "sine, Laplace noise": {"mechanism": "sine", "mechanism_noise": "laplace"},
    "linear, Gumbel noise": {"mechanism": "linear", "mechanism_noise": "gumbel"},
    "cubic, kappa 0.1": {"kappa": 0.1},
    "linear, soft": {"mechanism": "linear", "intervention": "soft"},
    "tanh, soft": {"mechanism": "tanh", "intervention": "soft"},
    "linear, variance only": {"mechanism": "linear", "intervention": "variance"},
    "tanh, variance only": {"mechanism": "tanh", "intervention": "variance"},
    "tanh, multi-node": {"mechanism": "tanh", "targets": NEIGHBOURS},
}


def random_data(seed, n_nodes=None, **options):
    """A random DAG of 5 to 8 nodes with a fork and a collider, and a control domain."""
    rng = np.random.default_rng([seed, 1])
    n_nodes = n_nodes or 5 + seed % 4
    dag = graphs.empty(n_nodes)
    while dag.sum(axis=0).max() < 2 or dag.sum(axis=1).max() < 2:
        dag = graphs.random(n_nodes, max_parents=3, random_state=rng)
    if options.get("targets") is NEIGHBOURS:  # node 0, then each node with the one before it
        options["targets"] = np.eye(n_nodes) + np.eye(n_nodes, k=-1)
    return simulate(dag, **{"control": True} | options, random_state=seed)


def spread_noise(seed, n_features=100):
    return np.random.default_rng(seed).permutation(np.geomspace(0.2, 20, n_features))


def aligned_fit(data, X=None, **options):
    """The result, its latents with the truth's signs, and the error of its mixing."""
    result = ebcrl.fit(data.X if X is None else X, data.A, data.dag, **options)
    signs = metrics.align(result.mixing, data.mixing, permute=False)[1]
    return (
        result,
        result.latents * signs,
        metrics.frobenius_error(result.mixing * signs, data.mixing),
    )


def mse(estimate, truth):
    return np.mean((estimate - truth) ** 2)


def _print_mixing(name, fits, extra=""):
    errors, identified = [fit[2] for fit in fits], sum(fit[0].identified.all() for fit in fits)
    print(
        f"{name:<34} mixing error median {np.median(errors):.3f}, worst {max(errors):.3f} "
        f"(seed {np.argmax(errors)}); identified in {identified} of {len(fits)}{extra}"
    )


def chain(seeds):
    for kappa in (0.1, 0.3):
        for control in (False, True):
            fits, errors = [], []
            for seed in seeds:
                data = simulate(kappa=kappa, control=control, random_state=seed)
                fits.append(aligned_fit(data))
                oracle = aligned_fit(data, method="paper", known_mixing=data.mixing, known_noise=2)
                errors.append([metrics.rel_mse(f[1], data.latents) for f in (fits[-1], oracle)])
            ours, oracle = np.median(errors, axis=0)
            extra = f"; RelMSE {ours:.4f}, {ours / oracle:.2f}x the paper's oracle"
            _print_mixing(f"kappa {kappa}, {'with' if control else 'no'} control", fits, extra)


def dags(seeds):
    for name, options in RANDOM_CASES.items():
        _print_mixing(name, [aligned_fit(random_data(seed, **options)) for seed in seeds])


def bayes(seeds):
    for mechanism in ("linear", "tanh", "sine", "paper"):
        ratios, coverages, scarce = [], [], []
        for seed in seeds:
            data = random_data(seed, mechanism=mechanism, kappa=0.1)
            result = aligned_fit(data, known_mixing=data.mixing)[0]
            rows = np.arange(0, len(data.X), 1 if mechanism == "linear" else 16)
            best = linear_bayes(data) if mechanism == "linear" else sampled_bayes(data, rows, 1000)
            ratios.append(
                mse(result.latents[rows], data.latents[rows]) / mse(best, data.latents[rows])
            )
            coverages.append(
                np.mean((result.latents - data.latents) ** 2 < 1.645**2 * result.latent_variance)
            )
            data = random_data(seed, mechanism=mechanism, kappa=0.1, n_per_domain=50)
            latents = aligned_fit(data, known_mixing=data.mixing)[1]
            scarce.append(mse(latents, data.latents) / mse(data.X @ data.mixing, data.latents))
        print(
            f"{mechanism:<7} MSE over the Bayes rule's: median {np.median(ratios):.3f}, worst "
            f"{max(ratios):.3f}; coverage {min(coverages):.1%} to {max(coverages):.1%}; "
            f"at 50 rows, over no shrinkage: worst {max(scarce):.2f}"
        )


def general(seeds):
    for mechanism in ("linear", "tanh"):
        for name, noise in (
            ("equal noise", lambda _: 2.0),
            ("noise spread 100-fold", spread_noise),
        ):
            options = {"mechanism": mechanism, "mixing": "general"}
            fits = [
                aligned_fit(random_data(s, 5, noise_variance=noise(s), **options)) for s in seeds
            ]
            _print_mixing(f"{mechanism}, {name}", fits)
    for name, options in (("no control", {"control": False}), ("soft", {"intervention": "soft"})):
        cases = (random_data(s, 5, mechanism="tanh", mixing="general", **options) for s in seeds)
        _print_mixing(f"tanh, {name}", [aligned_fit(data) for data in cases])


def missing(seeds):
    cases = {
        "chain, kappa 0.1": lambda seed: simulate(kappa=0.1, random_state=seed),
        "chain, kappa 0.3": lambda seed: simulate(kappa=0.3, random_state=seed),
        "general mixing, unequal noise": lambda seed: random_data(
            seed, 5, mechanism="tanh", mixing="general", noise_variance=spread_noise(seed)
        ),
    }
    for name, case in cases.items():
        rises = []
        for seed in seeds:
            data = case(seed)
            gaps = np.where(np.random.default_rng(seed).random(data.X.shape) < 0.1, np.nan, data.X)
            whole, holed = (mse(aligned_fit(data, X)[1], data.latents) for X in (data.X, gaps))
            rises.append(holed / whole - 1)
        print(
            f"{name:<34} 10% missing raises MSE by {np.median(rises):.1%}, worst {max(rises):.1%}"
        )


def run_parts(description, *functions, n_seeds=20):
    parts = {part.__name__: part for part in functions}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument("--seeds", type=int, default=n_seeds)
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ebcrl.EbcrlWarning)
    for name in arguments.parts:
        print(f"# {name}")
        parts[name](range(arguments.first_seed, arguments.first_seed + arguments.seeds))


if __name__ == "__main__":
    run_parts(__doc__, chain, dags, bayes, general, missing)
