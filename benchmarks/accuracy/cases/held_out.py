"""Latents of real rows that no fit saw.

Each seed splits every label's rows in two. A method learns on one half, and scores the other
without its labels. The figure is the AUROC of a target's score, its rows against the controls,
averaged over the targets. The rivals get the logarithm of `counts="log"`, and the same covariates.
"""

from functools import partial

import numpy as np
import pandas as pd
from sklearn.covariance import ledoit_wolf_shrinkage
from sklearn.metrics import roc_auc_score

import ebcrl

from ... import real_data
from ..case import Case

SCREENS = {
    "Papalexi": "papalexi",
    "Glioblastoma": "glioblastoma",
    "Gasperini": "gasperini",
    "TAP-seq": "tapseq",
    "Hill": "hill_cropseq",
    "Norman": "norman",
    "Kang": "kang",
    "BBBC021": "bbbc021",
    "Worm": "worm_hypoxia",
}


def singles_of(screen):
    return sorted({part for label in set(screen.labels) for part in label.split("+")} - {"control"})


def targets_of(screen):
    """The single labels of which each half has a row."""
    names, counts = np.unique(screen.labels, return_counts=True)
    return sorted(set(names[counts >= 2].tolist()) & set(singles_of(screen)))


def halves(screen, seed):
    shuffled = np.random.default_rng(seed).permutation(len(screen.X))
    is_control = screen.labels == "control"
    strata = screen.labels
    if screen.batch is not None:  # so that each half has controls on every plate
        strata = np.where(is_control, np.char.add("control ", screen.batch), screen.labels)
    in_order = shuffled[np.argsort(strata[shuffled], kind="stable")]
    first = np.isin(np.arange(len(screen.X)), in_order[::2])
    return (first, ~first), (~first, first)


def auroc(scores, labels, targets):
    areas = []
    for score, target in zip(scores.T, targets, strict=True):
        rows = np.isin(labels, [target, "control"])
        areas.append(roc_auc_score(labels[rows] == target, score[rows]))
    return np.mean(areas)


def fit_screen(screen, dag=(), **options):
    return ebcrl.fit(screen.X, screen.labels, dag or [], **screen.options | options)


def ours(screen, train, test, dag=(), **options):
    """A target that gets no latent scores every row alike."""
    result, unseen = fit_screen(screen.rows(train), dag, **options), screen.rows(test)
    latents = pd.DataFrame(result.transform(unseen.X, **unseen.beside), columns=result.node_names)
    return np.column_stack(
        [latents[result.targets.get(own, [])].sum(axis=1) for own in targets_of(screen)]
    )


def prepared(screen, train):
    """The rows less the covariates' effects, the targets' shifts, and the residuals of `train`."""
    values, singles = screen.X.astype(float), singles_of(screen)
    covariates = [np.ones((len(values), 1))]
    if screen.counts:
        sizes = screen.X.sum(axis=1) if screen.library_size is None else screen.library_size
        values = np.log1p(values * np.median(sizes[train]) / sizes[:, None])
        covariates.append(np.log(sizes)[:, None])
    if screen.batch is not None:
        covariates.append(screen.batch[:, None] == np.unique(screen.batch)[1:])
    covariates = np.hstack(covariates)
    members = pd.Series(screen.labels).str.get_dummies("+")[singles].to_numpy()
    slopes = np.linalg.lstsq(np.hstack([members, covariates])[train], values[train])[0]
    shifts, effects = np.split(slopes, [len(singles)])
    values -= covariates @ effects
    residuals = (values - members @ shifts)[train]
    return values, shifts[np.searchsorted(singles, targets_of(screen))], residuals


def _deviations(residuals):
    deviations = residuals.std(axis=0)
    return np.where(deviations > 1e-9 * np.median(deviations), deviations, np.inf)


def difference_of_means(screen, train, test, standardised=False):
    values, shifts, residuals = prepared(screen, train)
    weights = _deviations(residuals) ** -2.0 if standardised else 1
    return values[test] @ (shifts * weights).T


def shrinkage_lda(screen, train, test):
    values, shifts, residuals = prepared(screen, train)
    units = _deviations(residuals)
    shrinkage = ledoit_wolf_shrinkage(residuals / units)
    _, lengths, axes = np.linalg.svd(residuals / units, full_matrices=False)
    variances = (1 - shrinkage) * lengths**2 / len(residuals) + shrinkage
    shifts = shifts / units
    solved = shifts / shrinkage + (shifts @ axes.T * (1 / variances - 1 / shrinkage)) @ axes
    return values[test] / units @ solved.T


def two_fold_auroc(screen, score, seed):
    areas = []
    for train, test in halves(screen, seed):
        areas.append(auroc(score(screen, train, test), screen.labels[test], targets_of(screen)))
    return np.mean(areas)


def _figures(seed, folder):
    return {"AUROC": two_fold_auroc(real_data.screen(folder), partial(ours, dag="learn"), seed)}


def _rivals(seed, folder):
    """The difference of means is plain or standardised, whichever is better."""
    screen = real_data.screen(folder)
    of_means = [partial(difference_of_means, standardised=own) for own in (False, True)]
    return {
        "difference of means": max(two_fold_auroc(screen, score, seed) for score in of_means),
        "shrinkage LDA": two_fold_auroc(screen, shrinkage_lda, seed),
    }


def _with_shuffled_labels(seed, folder):
    screen = real_data.screen(folder)
    screen.labels = np.random.default_rng(seed).permutation(screen.labels)
    return {"false claims": fit_screen(screen).identified.sum()}


CASES = {
    **{
        f"held out: {name}": Case(
            partial(_figures, folder=folder),
            range(5 if name == "Worm" else 2),
            partial(_rivals, folder=folder),
        )
        for name, folder in SCREENS.items()
    },
    # The one control of the first batch is an odd library, and three knock-outs act alike.
    "held out: Worm, its hardest split": Case(
        partial(_figures, folder="worm_hypoxia"),
        seeds=[0],
        rivals=partial(_rivals, folder="worm_hypoxia"),
        goals={"AUROC": 0.985},
    ),
    **{
        f"shuffled labels: {name}": Case(
            partial(_with_shuffled_labels, folder=SCREENS[name]),
            range(2),
            goals={"false claims": 0},
        )
        for name in ("Papalexi", "TAP-seq", "Kang", "BBBC021")
    },
}
