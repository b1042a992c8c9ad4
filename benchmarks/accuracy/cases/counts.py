"""The count likelihood, with the graph given, beside the fit to logarithms.

An interval is scored after each latent is brought to the truth's origin and scale, which no fit
can know.
"""

from unittest import mock

import numpy as np

import ebcrl
from ebcrl._measurement.count_model.model import CountModel

from ...worlds.counts import PLANTED, WORLDS, bayes_rule, planted, world
from ...worlds.genome import genome_screen
from ..case import Case, cases_of

CURVES = {
    "levels off sooner": lambda z: 2.5 * np.tanh(z),
    "sine": lambda z: 2 * np.sin(1.5 * z),
    "bowl": lambda z: 4 * np.tanh(z**2 / 4),
}


def fit(truth, **options):
    options = {"counts": True, "library_size": truth.library_size} | options
    return ebcrl.fit(truth.X, truth.A, truth.dag, **options)


def correlation(latents, truth, rows):
    pairs = zip(latents[rows].T, truth.latents[rows].T, strict=True)
    return np.mean([np.corrcoef(found, own)[0, 1] for found, own in pairs])


def errors(result, truth, rows):
    """Of these rows' latents on the truth's scale, and their posterior deviations there."""
    found, own = (
        values[rows] - values[rows].mean(axis=0) for values in (result.latents, truth.latents)
    )
    scales = (found * own).sum(axis=0) / (found**2).sum(axis=0)
    return found * scales - own, np.sqrt(result.latent_variance[rows]) * np.abs(scales)


def covers(result, truth, rows):
    """Of 90% intervals, in the shallowest fifth of these rows and in the deepest."""
    misses, deviations = errors(result, truth, rows)
    covered, sizes = np.abs(misses) < 1.645 * deviations, truth.library_size[rows]
    shallow, deep = np.quantile(sizes, [0.2, 0.8])
    return covered[sizes <= shallow].mean(), covered[sizes >= deep].mean()


def _figures(truth):
    result = fit(truth)
    shallow, deep = covers(result, truth, truth.control)
    return {
        "correlation": correlation(result.latents, truth, truth.control),
        "cover of shallow cells": shallow,
        "cover of deep cells": deep,
    }


def _of_logarithms(truth):
    return {"logarithms": correlation(fit(truth, counts="log").latents, truth, truth.control)}


def _with_bayes_rule(truth):
    best = bayes_rule(truth, truth.control)
    return _of_logarithms(truth) | {"the Bayes rule": correlation(best, truth, slice(len(best)))}


def without_splines():
    def never(model, projector):
        return np.zeros(projector.shape[1], bool)

    return mock.patch.object(CountModel, "noise_is_gaussian", never)


def squared_error(truth, **options):
    return np.mean(errors(fit(truth, **options), truth, slice(None))[0] ** 2)


def _without_splines(truth):
    with without_splines():
        return {"the Gaussian rule: error": squared_error(truth)}


def _with_splines(truth):
    return {"error": squared_error(truth)}


_PLANTED = {f"planted, {name}": PLANTED[name] for name in ("plain", "both, with a shift of 2")}
_CURVED = {name: {"mechanism": curve} for name, curve in CURVES.items()}


def _of_wide_screen(_):
    """Return the latents' correlation in a screen where nearly all the loadings are 0.

    A step's gain is then small beside their number, and the fit must not stop too soon.
    """
    truth = genome_screen(30_000, n_labels=30, n_nodes=30)
    result = ebcrl.fit(truth.X, truth.labels, targets="learn", counts=True)
    order = [result.node_names.index(result.targets[f"z{node}"][0]) for node in range(30)]
    return {"correlation": correlation(result.latents[:, order], truth, truth.control)}


CASES = {
    "counts: 8,000 genes and 30 latents": Case(_of_wide_screen, seeds=range(1)),
    **cases_of("counts", planted, _figures, _PLANTED, rivals=_of_logarithms),
    **cases_of("counts", world, _figures, WORLDS, rivals=_with_bayes_rule),
    **cases_of("curves", world, _with_splines, _CURVED, rivals=_without_splines, seeds=range(2)),
}
