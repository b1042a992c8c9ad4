"""`python -m benchmarks.counts [PART ...] [--seeds N]`: the count likelihood beside the logarithm.

A correlation is a latent's with the truth in the controls, averaged over the latents. An interval
is scored after each latent is brought to the truth's origin and scale, which no fit can know.
"""

from functools import partial
from unittest import mock

import numpy as np
import pandas as pd

import ebcrl
from ebcrl._measurement.count_model.model import CountModel

from .accuracy import run_parts
from .count_worlds import PLANTED, WORLDS, bayes_rule, planted, saturating, world

MODES = {"counts": True, "logarithms": "log"}
CURVES = {
    "levels off": saturating,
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


def _figures(truth, result):
    names = ["shallow controls covered", "deep", "shallow cells covered", "deep cells"]
    shares = covers(result, truth, truth.control) + covers(result, truth, slice(None))
    return {"correlation": correlation(result.latents, truth, truth.control)} | dict(
        zip(names, shares, strict=True)
    )


def _print_means(title, lines):
    means = pd.DataFrame(lines).mean()
    print(f"{title}:", ", ".join(f"{name} {own:.3f}" for name, own in means.items()), flush=True)


def worlds(seeds):
    for name, settings in WORLDS.items():
        lines = {title: [] for title in ("Bayes rule", *MODES, "counts, sized by the rows' sums")}
        for seed in seeds:
            truth = world(seed, **settings)
            best = bayes_rule(truth, truth.control)
            lines["Bayes rule"].append({"correlation": correlation(best, truth, slice(len(best)))})
            for title, counts in MODES.items():
                lines[title].append(_figures(truth, fit(truth, counts=counts)))
            unsized = fit(truth, library_size=None)
            lines["counts, sized by the rows' sums"].append(_figures(truth, unsized))
        for title, own in lines.items():
            _print_means(f"{name}, {title}", own)


def without_splines():
    def never(model, projector):
        return np.zeros(projector.shape[1], bool)

    return mock.patch.object(CountModel, "noise_is_gaussian", never)


def squared_error(truth, **options):
    return np.mean(errors(fit(truth, **options), truth, slice(None))[0] ** 2)


def splines(seeds):
    for name, mechanism in CURVES.items():
        lines = []
        for truth in map(partial(world, mechanism=mechanism), seeds):
            with without_splines():
                line = {"Gaussian rule": squared_error(truth)}
            line["splines"] = squared_error(truth)
            line["method='likelihood'"] = squared_error(truth, method="likelihood")
            lines.append(line | {"seeds that splines win": line["splines"] < line["Gaussian rule"]})
        _print_means(f"{name}, squared errors", lines)


def planted_screens(seeds):
    for name, settings in PLANTED.items():
        for title, counts in MODES.items():
            truths = map(partial(planted, **settings), seeds)
            lines = [_figures(truth, fit(truth, counts=counts)) for truth in truths]
            _print_means(f"{name}, {title}", lines)


if __name__ == "__main__":
    run_parts(__doc__, worlds, splines, planted_screens)
