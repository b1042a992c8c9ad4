"""`python -m benchmarks.real_screens [PART ...] [--seeds N]`: Papalexi and glioblastoma.

Each seed splits the cells in two. A method learns on one half, and scores the other without its
labels. The figure is the AUROC of a target's score, its cells against the controls, averaged over
the targets. The rivals get the same logarithm and covariates as the fit.
"""

import numpy as np
from sklearn.covariance import ledoit_wolf
from sklearn.metrics import roc_auc_score

import ebcrl

from . import real_data
from .accuracy import run_parts

SCREENS = {"Papalexi": real_data.papalexi, "glioblastoma": real_data.glioblastoma}


def targets_of(screen):
    return sorted(set(screen.labels) - {"control"})


def halves(screen, seed):
    first = np.random.default_rng(seed).permutation(len(screen.X)) % 2 == 0
    return (first, ~first), (~first, first)


def auroc(scores, labels, targets):
    areas = []
    for score, target in zip(scores.T, targets, strict=True):
        rows = np.isin(labels, [target, "control"])
        areas.append(roc_auc_score(labels[rows] == target, score[rows]))
    return np.mean(areas)


def _beside(screen, rows):
    sizes = None if screen.library_size is None else screen.library_size[rows]
    return {"covariates": screen.batch[rows], "library_size": sizes}


def fit_counts(screen, rows, labels=None, **options):
    labels = screen.labels[rows] if labels is None else labels
    nodes = [(target, None) for target in targets_of(screen)]
    return ebcrl.fit(screen.X[rows], labels, nodes, counts=True, **_beside(screen, rows), **options)


def ours(screen, train, test):
    return fit_counts(screen, train).transform(screen.X[test], **_beside(screen, test))


def prepared(screen, train):
    """The logarithms less the covariates' effects, each label's mean, and each row's label."""
    sizes = screen.X.sum(axis=1) if screen.library_size is None else screen.library_size
    logs = np.log1p(screen.X * np.median(sizes[train]) / sizes[:, None])
    members = screen.labels[:, None] == np.array(["control", *targets_of(screen)])
    covariates = np.column_stack(
        [screen.batch[:, None] == np.unique(screen.batch)[1:], np.log(sizes)]
    )
    slopes = np.linalg.lstsq(np.hstack([members, covariates])[train], logs[train])[0]
    means, effects = np.split(slopes, [members.shape[1]])
    return logs - covariates @ effects, means, members.argmax(axis=1)


def difference_of_means(screen, train, test):
    values, means, _ = prepared(screen, train)
    return values[test] @ (means[1:] - means[0]).T


def shrinkage_lda(screen, train, test):
    values, means, label = prepared(screen, train)
    residuals = (values - means[label])[train]
    units = np.maximum(residuals.std(axis=0), 1e-6)
    covariance = ledoit_wolf(residuals / units)[0]
    return values[test] / units @ np.linalg.solve(covariance, ((means[1:] - means[0]) / units).T)


METHODS = {"ebcrl": ours, "difference of means": difference_of_means, "LDA": shrinkage_lda}


def two_fold_auroc(screen, score, seed):
    areas = []
    for train, test in halves(screen, seed):
        areas.append(auroc(score(screen, train, test), screen.labels[test], targets_of(screen)))
    return np.mean(areas)


def held_out(seeds):
    for name, read in SCREENS.items():
        screen = read()
        for method, score in METHODS.items():
            areas = [two_fold_auroc(screen, score, seed) for seed in seeds]
            print(
                f"{name:<13} {method:<20} {np.mean(areas):.3f} "
                f"({min(areas):.3f} to {max(areas):.3f})",
                flush=True,
            )


def shuffled(seeds):
    for name, read in SCREENS.items():
        screen, claims = read(), []
        for seed in seeds:
            labels = np.random.default_rng(seed).permutation(screen.labels)
            claims += list(fit_counts(screen, slice(None), labels).identified)
        print(f"{name:<13} identified {sum(claims)} of {len(claims)}", flush=True)


if __name__ == "__main__":
    run_parts(__doc__, held_out, shuffled)
