"""`python -m benchmarks.prediction [PART ...]`: unseen combinations, beside the additive rule.

That rule adds the single labels' plain differences from the controls. An error is the distance of
a predicted change from the measured or true one, averaged over the combinations.
"""

import numpy as np
import pandas as pd

import ebcrl

from . import real_data
from .accuracy import run_parts
from .combination_worlds import WORLDS, causal

_MARGIN = 1.645  # deviations, for 90%
_ROWS = 200  # of a label
_EXPRESSED = 20  # counts in the controls: a fold change of fewer is mostly noise


def error(predicted, true):
    return np.linalg.norm(predicted - true, axis=1).mean()


def cover(predicted, deviations, true):
    return np.mean(np.abs(predicted - true) <= _MARGIN * deviations)


def plain_changes(X, labels, sizes=None):
    """A line for each label: log2 fold changes if there are `sizes`, and else differences."""
    groups = pd.DataFrame(X.astype(float)).groupby(labels)
    levels = groups.mean()
    if sizes is not None:
        levels = np.log2((groups.sum() + 0.5).div(pd.Series(sizes).groupby(labels).sum(), axis=0))
    return levels - levels.loc["control"] if "control" in levels.index else levels


def added(changes, combinations):
    return np.array([changes.loc[own.split("+")].sum() for own in combinations])


def _is_pair(labels):
    return np.char.find(labels, "+") >= 0


def real_pairs(name, estimate=ebcrl.compare, seen=()):
    """The errors on the pairs that are not `seen`, and the cover of the measured changes."""
    screen = real_data.screen(name)
    pairs = np.unique(screen.labels[_is_pair(screen.labels)]).tolist()
    pairs = [own for own in pairs if set(own.split("+")) <= set(screen.labels) and own not in seen]
    train = screen.rows(~_is_pair(screen.labels) | np.isin(screen.labels, seen))
    options = {"control": 0, "not_control": "NT"}
    kept = np.ones(screen.X.shape[1], bool)
    if screen.counts:
        options = {"counts": True, "library_size": train.library_size}
        kept = screen.X[screen.labels == "control"].sum(axis=0) >= _EXPRESSED
    predicted, deviations = estimate(train.X, train.labels, **options).predict(
        pairs, return_std=True
    )
    changes = plain_changes(screen.X, screen.labels, screen.library_size).loc[:, kept]
    measured = changes.loc[pairs].to_numpy()
    figures = {
        "ebcrl": error(predicted[:, kept], measured),
        "additive": error(added(changes, pairs), measured),
        "no change": error(0, measured),
    }
    if screen.counts:
        return figures
    alone = train.rows(~_is_pair(train.labels))
    noise = pd.DataFrame(alone.X).groupby(alone.labels).var().mean().to_numpy()
    return figures | {
        "cover": cover(predicted, deviations, measured),
        "with a row's noise": cover(predicted, np.sqrt(deviations**2 + noise), measured),
    }


def half_of_cellbox(seed, estimate=ebcrl.compare):
    conditions = real_data.screen("cellbox")
    pairs = conditions.labels[_is_pair(conditions.labels)]
    seen = np.random.default_rng(seed).choice(pairs, len(pairs) // 2, replace=False).tolist()
    train = conditions.rows(~_is_pair(conditions.labels) | np.isin(conditions.labels, seen))
    others = conditions.rows(~np.isin(conditions.labels, train.labels))
    design, new = (pd.Series(own.labels).str.get_dummies("+") for own in (train, others))
    slopes = np.linalg.lstsq(design, train.X)[0]
    regression = error(new.reindex(columns=design.columns, fill_value=0) @ slopes, others.X)
    return real_pairs("cellbox", estimate, seen) | {"regression": regression}


def _print(name, lines):
    means = pd.DataFrame(lines).mean()
    figures = ", ".join(f"{what} {own:.3f}" for what, own in means.items())
    print(f"{name}: {figures}; {means['ebcrl'] / means['additive']:.3f} of additive", flush=True)


def real(seeds):
    for estimate in (ebcrl.compare, ebcrl.fit):
        for name in ("norman", "cellbox", "worm_hypoxia"):
            _print(f"{estimate.__name__}, {name}, from singles", [real_pairs(name, estimate)])
        halves = [half_of_cellbox(seed, estimate) for seed in seeds]
        _print(f"{estimate.__name__}, cellbox, half of the pairs seen", halves)


def designs(world):
    """The combinations that are seen, and those that are asked for."""
    pairs = world.sets(2)
    return {
        "singles seen": ([], pairs),
        "half of the pairs seen": (pairs[::2], pairs[1::2]),
        "pairs seen, triplets asked": (pairs, world.sets(3)),
    }


def simulated_figures(world, design, seed, estimate=ebcrl.compare, counts=False):
    seen, asked = designs(world)[design]
    X, labels = world.rows([*world.names, *seen], _ROWS, seed, counts)
    sizes = np.ones(len(X)) if counts else None
    result = estimate(X, labels, counts=counts, library_size=sizes)
    predicted, deviations = result.predict(asked, return_std=True)
    true = world.effects(asked, counts)
    return {
        "ebcrl": error(predicted, true),
        "additive": error(added(plain_changes(X, labels, sizes), asked), true),
        "cover": cover(predicted, deviations, true),
    }


def simulated(seeds):
    for name, make in WORLDS.items():
        for design in designs(make(0)):
            for counts in (False, True):
                lines = [simulated_figures(make(own), design, own, counts=counts) for own in seeds]
                _print(f"{name}, {design}, {'counts' if counts else 'values'}", lines)


def graph_ratio(world, design, seed, learned=True):
    """The error of the fit over that of `compare`, which is the same rule without the graph."""
    edges = [(world.names[j], world.names[k]) for j, k in np.argwhere(world.dag)]

    def fit(X, labels, **options):
        return ebcrl.fit(X, labels, "learn" if learned else edges, **options)

    with_graph, without = (
        simulated_figures(world, design, seed, own) for own in (fit, ebcrl.compare)
    )
    return with_graph | {"ratio": with_graph["ebcrl"] / without["ebcrl"]}


def graph(seeds):
    for name in ("cut nodes", "soft interventions"):
        for design in designs(causal(0)):
            for learned in (True, False):
                lines = [graph_ratio(WORLDS[name](own), design, own, learned) for own in seeds]
                worst = max(line["ratio"] for line in lines)
                how = "learned" if learned else "given"
                _print(f"{name}, {design}, graph {how}, worst ratio {worst:.3f}", lines)


if __name__ == "__main__":
    run_parts(__doc__, real, simulated, graph, n_seeds=10)
