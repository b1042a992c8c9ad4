"""`python -m benchmarks.likelihood [PART ...] [--seeds N]`: the figures of g-modeling."""

import warnings
from functools import partial

import numpy as np

import ebcrl
from ebcrl import metrics
from ebcrl.datasets import simulate

from .accuracy import aligned_fit, mse, random_data, run_parts
from .bayes import sampled_bayes
from .timing import best_times

CASES = {
    "tanh": {"mechanism": "tanh"},
    "sine": {"mechanism": "sine"},
    "sine, Laplace noise": {"mechanism": "sine", "mechanism_noise": "laplace"},
}


def denoising(seeds):
    for name, options in CASES.items():
        ratios = []
        for seed in seeds:
            data = random_data(seed, 5, **options)
            rows, known = np.arange(0, len(data.X), 8), {"known_mixing": data.mixing}
            ours, adaptive, ours_known, adaptive_known = (
                aligned_fit(data, method=method, **given)[1]
                for given in ({}, known)
                for method in ("likelihood", "adaptive")
            )
            error = partial(mse, truth=data.latents)
            best = mse(sampled_bayes(data, rows, 1000), data.latents[rows])
            to_bayes = mse(ours_known[rows], data.latents[rows]) / best
            ratios.append(
                [error(ours) / error(adaptive), error(ours_known) / error(adaptive_known), to_bayes]
            )
        titles = ("adaptive", "adaptive, mixing known", "Bayes rule, mixing known")
        for title, own in zip(titles, np.transpose(ratios), strict=True):
            figures = f"median {np.median(own):.4f}, worst {own.max():.4f}"
            print(f"{name:<20} MSE over {title:<25} {figures}")


def hard_cases(seeds):
    cases = {
        "tanh, uniform noise": lambda seed: random_data(
            seed, 5, mechanism="tanh", mechanism_noise="uniform"
        ),
        "chain, kappa 0.3": lambda seed: simulate(kappa=0.3, random_state=seed),
    }
    for name, make in cases.items():
        ratios, n_warned = [], 0
        for data in map(make, seeds):
            with warnings.catch_warnings(record=True) as warned:
                warnings.simplefilter("always")
                ours = aligned_fit(data, method="likelihood")[1]
            n_warned += any("explicit prior does not suit" in str(w.message) for w in warned)
            error = partial(metrics.rel_mse, truth=data.latents)
            ratios.append(error(ours) / error(aligned_fit(data)[1]))
        print(
            f"{name:<20} RelMSE over adaptive: median {np.median(ratios):.4f}, "
            f"worst {max(ratios):.4f}; {n_warned} of {len(ratios)} fits warn of the prior"
        )


def speed(seeds):
    for kappa in (0.1, 0.3):
        data = simulate(kappa=kappa, random_state=seeds[0])
        fits = {
            m: partial(ebcrl.fit, data.X, data.A, data.dag, method=m)
            for m in ("likelihood", "paper")
        }
        ours, paper = best_times(fits, rounds=3).values()
        print(
            f"kappa {kappa}: {ours:.2f} s, {ours / paper:.2f}x 1,000 iterations of method='paper'"
        )


def double_interventions(seeds, n_per_domain=2000):
    for options in (
        {"mechanism": "tanh"},
        {"mechanism": "sine"},
        {"mechanism": "tanh", "intervention": "soft"},
    ):
        errors = {False: [], True: []}
        for seed in seeds:
            data = random_data(seed, 5, n_per_domain=n_per_domain, **options)
            rng = np.random.default_rng(seed)
            result = ebcrl.fit(data.X, data.A, data.dag, method="likelihood")
            signs = metrics.align(result.mixing, data.mixing, permute=False)[1]
            for pair in np.argwhere(np.tri(5, k=-1)):
                label = np.isin(range(5), pair).astype(int)
                with warnings.catch_warnings(record=True) as warned:
                    warnings.simplefilter("always")
                    predicted = result.sample(label, 20_000)[0].mean(axis=0) * signs
                truth = data._model.sample(label, 20_000, rng)
                errors[bool(warned)].append(
                    np.max(np.abs(predicted - truth.mean(0)) / truth.std(0))
                )
        quiet = np.array(errors[False])
        print(
            f"{', '.join(options.values()):<11} worst latent's error in sd: median "
            f"{np.median(quiet):.3f}, worst {quiet.max():.3f}, within 0.15 in "
            f"{(quiet <= 0.15).sum()} of {len(quiet)} pairs; {len(errors[True])} more warn"
        )


def more_rows(seeds):
    """Sampling error halves with four times the rows, while a bias stays."""
    double_interventions(seeds, n_per_domain=8000)


def graph_choice(seeds):
    for mechanism in ("linear", "tanh", "sine"):
        margins = []
        for seed in seeds:
            data = random_data(seed, 5, mechanism=mechanism)
            pruned, weights = data.dag.copy(), np.abs(data._model.edge_weights)
            pruned[weights == weights.max()] = 0
            fits = (
                ebcrl.fit(data.X[::2], data.A[::2], dag, method="likelihood")
                for dag in (data.dag, pruned)
            )
            true, wrong = (fit.log_likelihood(data.X[1::2], data.A[1::2]).mean() for fit in fits)
            margins.append(true - wrong)
        wins = f"{sum(margin > 0 for margin in margins)} of {len(margins)}"
        print(f"{mechanism:<7} the true DAG wins {wins}, by at least {min(margins):.3f} nats a row")


if __name__ == "__main__":
    run_parts(__doc__, denoising, hard_cases, speed, double_interventions, more_rows, graph_choice)
