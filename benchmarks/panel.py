"""`python -m benchmarks.panel FILE [--against FILE] [--cases TEXT]`: one fit a seed of each case.

The cases span the simulators, the planted screens and the real data. The figures of every fit go to
FILE, so that two versions of the code can be compared seed by seed.
"""

import argparse
import json
import time
import warnings
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd

import ebcrl
from ebcrl import graphs, metrics
from ebcrl.datasets import simulate

from . import (
    accuracy,
    count_worlds,
    held_out,
    programmes,
    real_accuracy,
    real_data,
    real_structure,
    screens,
)
from . import structure as structure_benchmarks
from .structure import f1, make_screen, pairs_together

_WRONG_CORRELATION = 0.5  # below it, a latent that is called identified is a false claim
_WRONG_COSINE = 0.9  # likewise for a column of the mixing
_CLEAR = 2.5  # standard errors of a paired difference


def _on_paper_model(data, X=None, **options):
    result, latents, error = accuracy.aligned_fit(data, X, **options)
    lengths = np.linalg.norm(data.mixing, axis=0) * np.linalg.norm(result.mixing, axis=0)
    cosines = np.abs((result.mixing * data.mixing).sum(axis=0)) / lengths
    return {
        "log mixing error": np.log(error + 1e-6),
        "log relative error": np.log(metrics.rel_mse(latents, data.latents)),
        "identified": result.identified.mean(),
        "false claims": (result.identified & (cosines < _WRONG_COSINE)).sum(),
    }


def _with_known_mixing(data):
    return _on_paper_model(data, known_mixing=data.mixing)


def _with_gaps(data):
    is_missing = np.random.default_rng(0).random(data.X.shape) < 0.1
    return _on_paper_model(data, np.where(is_missing, np.nan, data.X))


def _of_latents(result, truth):
    found = screens.correlations(result.latents, truth)
    return {
        "correlation": found.mean(),
        "worst correlation": found.min(),
        "identified": result.identified.mean(),
        "false claims": (result.identified & (found < _WRONG_CORRELATION)).sum(),
        "cover": screens.coverage(result, truth),
    }


def _of_graph(result, truth):
    edges = result.to_frame("edges")
    is_wrong = truth.dag[np.nonzero(result.dag)] == 0
    return {
        "F1": f1(result.dag, truth.dag),
        "wrong edges": is_wrong.sum(),
        "sure and wrong": (is_wrong & (edges["confidence"] > 0.9)).sum(),
        "confidence": edges["confidence"][~is_wrong].sum() / max(truth.dag.sum(), 1),
    }


def _options(screen):
    options = {"counts": screen.X.dtype.kind == "i"}
    if len(set(getattr(screen, "batch", []))) > 1:
        options["covariates"] = screen.batch
    return options | {"library_size": getattr(screen, "library_size", None)}


def _given_graph(screen):
    return _of_latents(ebcrl.fit(screen.X, screen.A, screen.dag, **_options(screen)), screen)


def _learned_graph(screen, **options):
    result = ebcrl.fit(screen.X, screen.A, **_options(screen), **options)
    return _of_latents(result, screen) | _of_graph(result, screen)


def _learned_targets(screen):
    found = ebcrl.fit(screen.X, screen.labels, targets="learn").targets
    ours, true = (pairs_together(own, list(screen.targets)) for own in (found, screen.targets))
    n_latents = len({node for nodes in found.values() for node in nodes})
    return {"right pairs": len(ours & true) / len(ours | true), "latents": n_latents}


def _shuffled(screen):
    A = np.random.default_rng(0).permutation(screen.A)
    return {"false claims": ebcrl.fit(screen.X, A, screen.dag, **_options(screen)).identified.sum()}


def _held_out(split):
    screen, (train, test) = split
    scores = held_out.ours(screen, train, test, dag="learn")
    return {"AUROC": held_out.auroc(scores, screen.labels[test], held_out.targets_of(screen))}


def _textbook_edge(screen):
    edges = real_structure.fit_guides(screen).to_frame("edges")
    return {
        "edge to IRF1": len(edges.query("parent == 'IFNGR1' and child == 'IRF1'")),
        "edges": len(edges),
    }


def _real_latents(data):
    result = ebcrl.fit(data.X, data.A, data.dag)
    found = real_accuracy.correlations(result.latents, data.latents, permute=True)
    return {"correlation": found.mean(), "identified": result.identified.mean()}


def _chain(seed, **options):
    return simulate(random_state=seed, **options)


def _general(seed, **options):
    return accuracy.random_data(seed, 5, **{"mechanism": "tanh", "mixing": "general"} | options)


def _beside_background(seed, **options):
    data, rng = _general(seed, **options), np.random.default_rng(seed)
    return replace(data, X=data.X + rng.normal(size=(len(data.X), 3)) @ rng.normal(size=(3, 100)))


def _redrawn(data, model, labels, seed):
    """With the latents of another `model`, under these `labels` of the domains."""
    rng, counts = np.random.default_rng(seed), np.bincount(data.domain)
    latents = np.vstack([model.sample(*own, rng) for own in zip(labels, counts, strict=True)])
    return replace(data, X=data.X + (latents - data.latents) @ data.mixing.T, latents=latents)


def _other_intervention(seed, **regime):
    data = accuracy.random_data(seed, mechanism="tanh")
    model = replace(data._model, intervened=replace(data._model.intervened, **regime))
    return _redrawn(data, model, np.eye(len(data.dag) + 1, len(data.dag), -1, int), seed)


def _off_target(seed):
    """The last domain also hits the first node, and its label does not say so."""
    data = accuracy.random_data(seed, mechanism="tanh")
    labels = np.eye(len(data.dag) + 1, len(data.dag), -1, int)
    labels[-1, 0] = 1
    return _redrawn(data, data._model, labels, seed)


def _some_untargeted(seed, **options):
    return accuracy.random_data(seed, 5, mechanism="tanh", targets=np.eye(5)[:3], **options)


def _alike_nodes(seed):
    """Two untargeted roots of unequal variance: the data fix their axes, and not their names."""
    data = simulate(graphs.empty(3), targets=np.eye(3)[:1], control=True, random_state=seed)
    return replace(data, X=data.X + 2 * data.latents[:, [2]] @ data.mixing[:, [2]].T)


def _screen(seed, **options):
    return make_screen(random_state=seed, **options)


def _with_hidden_cause(seed, **options):
    screen = _screen(seed, nodes=graphs.empty(4), **options)
    hidden = np.random.default_rng(seed).standard_normal((len(screen.X), 1))
    return replace(screen, X=screen.X + hidden * screen.mixing[:, :2].sum(axis=1))


_real_screen = cache(real_data.screen)


def _split(seed, name):
    screen = _real_screen(name)
    return screen, held_out.halves(screen, seed)[0]


def _half_of_tunnel(seed):
    data = real_data.light_tunnel()
    kept = np.random.default_rng(seed).random(len(data.X)) < 0.5
    data.X, data.A, data.latents = data.X[kept], data.A[kept], data.latents[kept]
    return data


def _cases(prefix, measure, make, settings):
    return {f"{prefix}: {name}": (partial(make, **own), measure) for name, own in settings.items()}


_CHAINS = {
    f"kappa {kappa}, {'a' if control else 'no'} control": {"kappa": kappa, "control": control}
    for kappa in (0.1, 0.3)
    for control in (False, True)
}
_DAGS = accuracy.RANDOM_CASES | {
    "tanh, no control": {"mechanism": "tanh", "control": False},
    "tanh, 50 rows": {"mechanism": "tanh", "n_per_domain": 50},
    "20 nodes, 200 rows": {"n_nodes": 20, "mechanism": "tanh", "n_per_domain": 200},
}
_REGIMES = {
    "weakened edges": {"coupling": 0.5, "shift": 4, "spread": 1},
    "only noisier": {"coupling": 1, "shift": 0, "spread": 4},
}
_GENERAL = {
    "tanh": {},
    "linear": {"mechanism": "linear"},
    "variance only": {"intervention": "variance"},
    "soft": {"intervention": "soft"},
    "no control": {"control": False},
}
_KNOWN = {
    "sine": {"mechanism": "sine"},
    "cubic": {"kappa": 0.1},
    "tanh, 50 rows": {"mechanism": "tanh", "n_per_domain": 50},
    "linear, 10 rows": {"mechanism": "linear", "n_per_domain": 10, "noise_variance": 8.0},
}
_WITH_BACKGROUND = {
    "tanh": {},
    "sine": {"mechanism": "sine"},
    "cubic": {"mechanism": "paper", "kappa": 0.2},
    "soft": {"intervention": "soft"},
    "variance only": {"intervention": "variance"},
}
_GIVEN = screens.CASES | screens.HARD_CASES
_GIVEN |= {
    "dense loadings": {"dense": True},
    "no background": {"n_background": 0},
    "no background, 20 nodes": {"n_background": 0, "nodes": 20, "n_per_label": 100},
}
del _GIVEN["1,800 features"]
_LEARNED = structure_benchmarks.GRAPH_CASES | structure_benchmarks.HARD_GRAPH_CASES
_LEARNED |= {
    "no edges": {"nodes": graphs.empty(6)},
    "dense, no edges": {"nodes": graphs.empty(6), "dense": True},
    "dense, 100 rows a target": {"dense": True, "n_per_label": 100},
    "dense, 20 nodes": {"dense": True, "nodes": 20},
    "dense counts": {"counts": True, "n_features": 40},
    "dense, escapers": {"dense": True, "escaping": 1 / 3},
    "own genes": {"knock_down": 3},
}
_PLANTED = programmes.CASES | programmes.FURTHER_CASES
_PLANTED |= {
    f"no edges, {name}": partial(programmes.without_edges, **count_worlds.PLANTED[name])
    for name in ("plain", "uneven strength")
}
_TARGETS = {
    "3 labels a node": {"labels_per_node": 3, "n_dead": 4},
    "and 3 with two targets": {"labels_per_node": 3, "n_dead": 4, "n_double": 3},
    "60 rows a label": {"labels_per_node": 3, "n_dead": 4, "n_per_label": 60, "shift": 1.5},
}
_REAL = {name: {"name": name} for name in held_out.SCREENS}

# From a name to a function of the seed that makes the data, and one of the data that scores a fit.
CASES = {
    **_cases("chain", _on_paper_model, _chain, _CHAINS),
    **_cases("gaps", _with_gaps, _chain, {"kappa 0.1": {"kappa": 0.1}}),
    **_cases("orthogonal", _on_paper_model, accuracy.random_data, _DAGS),
    **_cases("orthogonal", _on_paper_model, _other_intervention, _REGIMES),
    "orthogonal: off target": (_off_target, _on_paper_model),
    "orthogonal: some untargeted": (_some_untargeted, _on_paper_model),
    "orthogonal: two nodes, no control": (
        partial(_chain, dag=graphs.chain(2), mechanism="linear"),
        _on_paper_model,
    ),
    "orthogonal: alike nodes": (_alike_nodes, _on_paper_model),
    **_cases("general", _on_paper_model, _general, _GENERAL),
    **_cases("known mixing", _with_known_mixing, accuracy.random_data, _KNOWN),
    **_cases("background", _on_paper_model, _beside_background, _WITH_BACKGROUND),
    **_cases("given", _given_graph, _screen, _GIVEN),
    **_cases("shuffled", _shuffled, _screen, {"values": {}, "no background": {"n_background": 0}}),
    **_cases("learned", _learned_graph, _screen, _LEARNED),
    "learned: hidden cause": (_with_hidden_cause, _learned_graph),
    "learned: dense, hidden cause": (partial(_with_hidden_cause, dense=True), _learned_graph),
    **_cases("targets", _learned_targets, _screen, _TARGETS),
    **_cases("counts", _given_graph, count_worlds.world, count_worlds.WORLDS),
    **{f"planted: {name}": (make, _learned_graph) for name, make in _PLANTED.items()},
    **_cases("real", _held_out, _split, _REAL),
    "real: the graph of papalexi": (lambda _: real_data.papalexi(), _textbook_edge),
    "real: sachs": (real_data.sachs, _real_latents),
    "real: light_tunnel": (_half_of_tunnel, _real_latents),
}


def figures(measure, data):
    """Of one fit, with its time."""
    start = time.perf_counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ebcrl.EbcrlWarning)
        found = measure(data)
    found["seconds"] = time.perf_counter() - start
    return {name: float(value) for name, value in found.items()}


def run(cases, seeds):
    """Yields a line for each fit."""
    for seed in seeds:
        for case in cases:
            make, measure = CASES[case]
            yield {"case": case, "seed": seed} | figures(measure, make(seed))


def differences(before, after):
    """For each case and figure: the two means, and the paired difference in standard errors."""
    tables = [pd.DataFrame(lines).set_index(["case", "seed"]).stack() for lines in (before, after)]
    pairs = pd.concat(tables, axis=1, keys=["before", "after"], join="inner").dropna()
    by_figure = pairs.assign(change=pairs["after"] - pairs["before"]).groupby(level=[0, 2])
    table = by_figure.mean()
    table["score"] = table["change"] / (by_figure["change"].sem() + 1e-12)
    return table.rename_axis(["case", "figure"])


def read(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path, help="gets a line for each fit, unless it exists")
    parser.add_argument("--against", type=Path, help="such a file, of another version")
    parser.add_argument("--cases", default="", help="only those whose names hold this text")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    if not arguments.file.exists():
        seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
        with arguments.file.open("w") as file:
            for line in run([case for case in CASES if arguments.cases in case], seeds):
                print(json.dumps(line), file=file, flush=True)
    if arguments.against:
        table = differences(read(arguments.against), read(arguments.file))
        is_clear = (table["score"].abs() > _CLEAR) & (table["change"].abs() > 1e-3)
        print(table[is_clear].round(3).to_string())
        print(table.groupby("figure")[["before", "after"]].mean().round(4).to_string())


if __name__ == "__main__":
    main()
