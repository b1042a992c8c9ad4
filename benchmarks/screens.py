"""`python -m benchmarks.screens [PART ...] [--seeds N]`: the default fit on simulated screens.

Correlations with the truth are taken in the control rows. The ceiling is a ridge regression of
the true latents on X, scored by leaving each row out.
"""

import numpy as np
from sklearn.decomposition import PCA

import ebcrl
from ebcrl.datasets import simulate, simulate_screen

from .accuracy import run_parts

CASES = {
    "background": {},
    "1,800 features": {"n_features": 1800},
    "confounded batches": {"n_batches": 4, "confounded": True},
    "2% outlying rows": {"strays": 0.02},
    "100 rows a target": {"n_per_label": 100},
    "counts, batches": {"counts": True, "n_batches": 4},
}
HARD_CASES = {
    "shift 1": {"shift": 1.0},
    "shift 0.5": {"shift": 0.5},
    "shift 0.25": {"shift": 0.25},
    "20 rows a target": {"n_per_label": 20},
    "a third escape": {"escaping": 1 / 3},
    "30 features": {"n_features": 30},
    "counts, 50 rows a target": {"counts": True, "n_per_label": 50},
}


def fit_screen(screen, A=None, **options):
    if len(set(screen.batch)) > 1:
        options["covariates"] = screen.batch
    counts = screen.X.dtype.kind == "i"
    return ebcrl.fit(screen.X, screen.A if A is None else A, screen.dag, counts=counts, **options)


def correlations(estimate, data, rows=None):
    """In the control rows, or in all if there is no control."""
    if rows is None:
        rows = ~data.A.any(axis=1) | data.A.any(axis=1).all()
    pairs = zip(estimate[rows].T, data.latents[rows].T, strict=True)
    return np.abs([np.corrcoef(pair)[0, 1] for pair in pairs])


def regressors(screen):
    """X as a practised analyst would prepare it, and the batches."""
    X = screen.X
    if X.dtype.kind == "i":
        sizes = X.sum(axis=1, keepdims=True)
        X = np.hstack([np.log1p(X * np.median(sizes) / sizes), np.log(sizes)])
    batches = screen.batch[:, None] == np.unique(screen.batch)
    return np.hstack([X / np.maximum(X.std(axis=0), 1e-9), batches])


def held_out_ridge(X, targets):
    """Leave-one-out predictions in closed form, at the best of several penalties."""
    X, targets = X - X.mean(axis=0), targets - targets.mean(axis=0)
    variances, axes = np.linalg.eigh(X.T @ X)
    scores = X @ axes
    candidates = []
    for penalty in np.geomspace(1, 1e4, 9):
        weighted = scores / (variances + penalty)
        leverage = (weighted * scores).sum(axis=1, keepdims=True) + 1 / len(X)
        candidates.append((targets - weighted @ (scores.T @ targets)) / (1 - leverage))
    return targets - min(candidates, key=np.linalg.norm)


def ceiling(screen):
    """It is told which rows are outliers, and gives those the controls' mean."""
    usual = ~screen.stray
    estimate = np.zeros_like(screen.latents)
    estimate[usual] = held_out_ridge(regressors(screen)[usual], screen.latents[usual])
    estimate[usual] += screen.latents[usual].mean(axis=0)
    return correlations(estimate, screen)


def rivals(screen):
    """The mean correlation of a difference of means, and of PCA with its best axis for each."""
    X, control = regressors(screen), ~screen.A.any(axis=1)
    shifts = np.array([X[own == 1].mean(axis=0) - X[control].mean(axis=0) for own in screen.A.T])
    scores = PCA(30, random_state=0).fit_transform(X)[control]
    n_nodes = screen.A.shape[1]
    best = np.abs(np.corrcoef(screen.latents[control].T, scores.T)[:n_nodes, n_nodes:]).max(axis=1)
    return correlations(X @ shifts.T, screen).mean(), best.mean()


def coverage(result, screen):
    """Of 90% intervals. Latents have no scale or offset, so the truth is put in the fit's."""
    covered = []
    for estimate, variance, truth in zip(
        result.latents.T, result.latent_variance.T, screen.latents.T, strict=True
    ):
        slope, offset = np.polyfit(estimate, truth, 1)
        covered.append((truth - offset - slope * estimate) ** 2 < 1.645**2 * slope**2 * variance)
    return np.mean(covered)


def accuracy(seeds):
    for name, options in CASES.items():
        lines = []
        for seed in seeds:
            screen = simulate_screen(random_state=seed, **options)
            result = fit_screen(screen)
            ours, best = correlations(result.latents, screen).mean(), ceiling(screen).mean()
            covered = coverage(result, screen)
            lines.append(
                [ours, best, best - ours, *rivals(screen), covered, result.identified.mean()]
            )
        (ours, best, _, means, pca, _, identified), lines = np.mean(lines, axis=0), np.array(lines)
        print(
            f"{name:<20} {ours:.3f}, ceiling {best:.3f}, worst gap {lines[:, 2].max():.3f}; "
            f"difference of means {means:.3f}, PCA {pca:.3f}; coverage {lines[:, 5].min():.1%} to "
            f"{lines[:, 5].max():.1%}; identified {identified:.0%}",
            flush=True,
        )


def _other_unit(X, rng):
    return X * np.where(np.arange(X.shape[1]) == rng.integers(X.shape[1]), 2000, 1)


def _noise_columns(X, rng):
    return np.hstack([X, rng.uniform(0, 2000 * np.sqrt(12), (len(X), 2))])


def _saturated_value(X, rng):
    X = X.copy()
    X[rng.integers(100), rng.integers(X.shape[1])] = 65535
    return X


FAULTS = {"unit": _other_unit, "noise columns": _noise_columns, "saturated": _saturated_value}


def outliers(seeds):
    makers = {
        "screen": simulate_screen,
        "small screen": lambda **seed: simulate_screen(
            3, n_per_label=150, n_controls=150, n_features=30, n_background=0, **seed
        ),
        "paper's chain": lambda **seed: simulate(kappa=0.1, **seed),
        "heavy-tailed chain": lambda **seed: simulate(control=True, **seed),
    }
    for name, make in makers.items():
        kept = {fault: [] for fault in FAULTS}
        for seed in seeds:
            data, rng = make(random_state=seed), np.random.default_rng(seed)
            clean = correlations(ebcrl.fit(data.X, data.A, data.dag).latents, data)
            for fault, spoil in FAULTS.items():
                latents = ebcrl.fit(spoil(data.X, rng), data.A, data.dag).latents
                kept[fault].append((correlations(latents, data) / clean).min())
        worst = ", ".join(f"{fault} {min(shares):.1%}" for fault, shares in kept.items())
        print(f"{name:<20} the worst latent of any run keeps: {worst}", flush=True)


def shuffled(seeds):
    makers = {
        "screen": simulate_screen,
        "counts, batches": lambda **seed: simulate_screen(counts=True, n_batches=4, **seed),
        "no background": lambda **seed: simulate_screen(n_background=0, **seed),
    }
    for name, make in makers.items():
        claims = []
        for seed in seeds:
            screen = make(random_state=seed)
            claims += list(
                fit_screen(screen, np.random.default_rng(seed).permutation(screen.A)).identified
            )
        print(f"{name:<20} identified {sum(claims)} of {len(claims)}", flush=True)
    for kappa in (0.1, 0.3):
        claims = []
        for seed in seeds:
            data = simulate(kappa=kappa, control=True, random_state=seed)
            A = np.random.default_rng(seed).permutation(data.A)
            claims += list(ebcrl.fit(data.X, A, data.dag).identified)
        print(f"chain, kappa {kappa:<7} identified {sum(claims)} of {len(claims)}", flush=True)


def calibration(seeds):
    for name, options in HARD_CASES.items():
        found, claimed = [], []
        for seed in seeds:
            screen = simulate_screen(random_state=seed, **options)
            result = fit_screen(screen)
            found += list(correlations(result.latents, screen))
            claimed += list(result.identified)
        found, claimed = np.array(found), np.array(claimed)
        print(
            f"{name:<26} mean {found.mean():.3f}; identified {claimed.sum()} of {len(claimed)}, "
            f"{(found[claimed] < 0.5).sum()} of them below 0.5, "
            f"the lowest {found[claimed].min(initial=1):.2f}",
            flush=True,
        )


def many_nodes(seeds):
    found, best, claimed = [], [], []
    for seed in seeds:
        screen = simulate_screen(30, n_per_label=200, random_state=seed)
        result = fit_screen(screen)
        found += list(correlations(result.latents, screen))
        best += list(ceiling(screen))
        claimed += list(result.identified)
    found, best, claimed = map(np.array, (found, best, claimed))
    near = found > best - 0.03
    print(
        f"30 nodes, 200 rows a target: {found.mean():.3f}, ceiling {best.mean():.3f}; "
        f"{near.sum()} of {len(near)} within 0.03, {claimed[near].mean():.1%} of them identified; "
        f"{(found[claimed] < 0.5).sum()} identified below 0.5"
    )


if __name__ == "__main__":
    run_parts(__doc__, accuracy, outliers, shuffled, calibration, many_nodes)
