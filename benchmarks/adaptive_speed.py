"""`python -m benchmarks.adaptive_speed [headline|large]`: the default fit against its rivals."""

import sys
import warnings
from functools import partial

import numpy as np
from sklearn.decomposition import PCA, FastICA

import ebcrl
from ebcrl import graphs, metrics
from ebcrl.datasets import simulate

from .dense import dense_fit
from .timing import at_both_thread_counts, best_times


def headline(n_seeds=7):
    """Medians over seeds at the paper's size. Rivals get their best order and signs."""
    for kappa in (0.1, 0.3):
        rows = [_compare(simulate(kappa=kappa, random_state=seed)) for seed in range(n_seeds)]
        print(f"kappa {kappa}{'seconds':>20}{'x ebcrl':>10}{'mixing error':>14}{'RelMSE':>9}")
        for name in rows[0]:
            time, ratio, error, rel_mse = np.median([row[name] for row in rows], axis=0)
            print(f"{name:<20}{time:>9.3f}{ratio:>10.2f}{error:>14.3f}{rel_mse:>9.3f}")


def times_against_rivals(data):
    """The rivals' mixings, and everyone's time."""
    ica, pca = FastICA(4, whiten_solver="eigh", random_state=0), PCA(4)
    functions = {
        "ebcrl": partial(ebcrl.fit, data.X, data.A, data.dag),
        **at_both_thread_counts("FastICA", partial(ica.fit_transform, data.X)),
        **at_both_thread_counts("PCA", partial(pca.fit_transform, data.X)),
    }
    times = best_times(functions)
    return {"FastICA": ica.mixing_, "PCA": pca.components_.T}, times


def _compare(data):
    inputs = (data.X, data.A, data.dag)
    fits = {"ebcrl": ebcrl.fit(*inputs), "Algorithm 1, NumPy": ebcrl.fit(*inputs, method="paper")}
    mixings, times = times_against_rivals(data)
    # 1,000 dense iterations are extrapolated, and their result is that of method="paper".
    dense = best_times({k: partial(dense_fit, *inputs, max_iter=k) for k in (1, 6)}, rounds=3)
    times["Algorithm 1, NumPy"] = 200 * (dense[6] - dense[1])
    estimates = {name: (fit.latents, fit.mixing) for name, fit in fits.items()}
    for name, mixing in mixings.items():
        estimates[name] = data.X @ np.linalg.pinv(mixing).T, mixing
    table = {}
    for name, (latents, mixing) in estimates.items():
        norms = np.linalg.norm(mixing, axis=0)  # no method can know the scale
        latents, mixing = latents * norms, mixing / norms
        order, signs = metrics.align(mixing, data.mixing, permute=name != "ebcrl")
        error = metrics.frobenius_error(mixing[:, order] * signs, data.mixing)
        rel_mse = metrics.rel_mse(latents[:, order] * signs, data.latents)
        table[name] = times[name], times[name] / times["ebcrl"], error, rel_mse
    return table


def large():
    for mechanism in ("linear", "tanh"):
        dag = graphs.random(50, 0.15, max_parents=5)
        data = simulate(dag, n_per_domain=1961, n_features=1000, mechanism=mechanism, control=True)
        result, oracle = (
            ebcrl.fit(data.X, data.A, dag, known_mixing=m) for m in (None, data.mixing)
        )
        times = best_times(
            {
                "ours": lambda data=data: ebcrl.fit(data.X, data.A, data.dag),
                "PCA": lambda data=data: PCA(50, svd_solver="covariance_eigh").fit_transform(
                    data.X
                ),
            },
            rounds=2,
        )
        ours, best = (
            metrics.mean_correlation(fit.latents, data.latents) for fit in (result, oracle)
        )
        print(
            f"{mechanism}: {times['ours']:.1f} s, {times['ours'] / times['PCA']:.1f}x PCA; mean "
            f"correlation {ours:.4f}, with the true mixing {best:.4f}"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {part.__name__: part for part in (headline, large)}
    for name in sys.argv[1:] or parts:
        parts[name]()
