"""Predictions of unseen combinations, beside the additive rule.

That rule adds the single labels' plain differences from the controls. An error is the distance of
a predicted change from the measured or true one, averaged over the combinations.
"""

from functools import partial

import numpy as np
import pandas as pd

import ebcrl

from ... import real_data
from ...worlds.combinations import WORLDS, causal
from ..case import Case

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


def real_pairs(name, seen=()):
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
    predicted, deviations = ebcrl.compare(train.X, train.labels, **options).predict(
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


def half_of_cellbox(seed):
    conditions = real_data.screen("cellbox")
    pairs = conditions.labels[_is_pair(conditions.labels)]
    seen = np.random.default_rng(seed).choice(pairs, len(pairs) // 2, replace=False).tolist()
    train = conditions.rows(~_is_pair(conditions.labels) | np.isin(conditions.labels, seen))
    others = conditions.rows(~np.isin(conditions.labels, train.labels))
    design, new = (pd.Series(own.labels).str.get_dummies("+") for own in (train, others))
    slopes = np.linalg.lstsq(design, train.X)[0]
    regression = error(new.reindex(columns=design.columns, fill_value=0) @ slopes, others.X)
    return real_pairs("cellbox", seen) | {"regression": regression}


def designs(world):
    """The combinations that are seen, and those that are asked for."""
    pairs = world.sets(2)
    return {
        "singles seen": ([], pairs),
        "half of the pairs seen": (pairs[::2], pairs[1::2]),
        "pairs seen, triplets asked": (pairs, world.sets(3)),
    }


def simulated_figures(world, design, seed, estimate=None, counts=False):
    seen, asked = designs(world)[design]
    X, labels = world.rows([*world.names, *seen], _ROWS, seed, counts)
    sizes = np.ones(len(X)) if counts else None
    result = (estimate or ebcrl.compare)(X, labels, counts=counts, library_size=sizes)
    predicted, deviations = result.predict(asked, return_std=True)
    true = world.effects(asked, counts)
    return {
        "ebcrl": error(predicted, true),
        "additive": error(added(plain_changes(X, labels, sizes), asked), true),
        "cover": cover(predicted, deviations, true),
    }


def graph_ratio(world, design, seed, learned=True):
    """The error of the fit over that of `compare`, which is the same rule without the graph."""
    edges = [(world.names[j], world.names[k]) for j, k in np.argwhere(world.dag)]

    def fit(X, labels, **options):
        return ebcrl.fit(X, labels, "learn" if learned else edges, **options)

    with_graph, without = (
        simulated_figures(world, design, seed, own) for own in (fit, ebcrl.compare)
    )
    return with_graph | {"ratio": with_graph["ebcrl"] / without["ebcrl"]}


def _over_additive(errors):
    figures = {"error over the additive rule": errors["ebcrl"] / errors["additive"]}
    return figures | {name: errors[name] for name in ("cover",) if name in errors}


def _of_real(_, folder):
    return _over_additive(real_pairs(folder))


def _of_simulated(seed, world, design, counts=False):
    return _over_additive(simulated_figures(WORLDS[world](seed), design, seed, counts=counts))


def _with_graph(seed, design):
    return {"error over no graph": graph_ratio(causal(seed), design, seed)["ratio"]}


_REAL = {"Norman": "norman", "CellBox": "cellbox", "worm": "worm_hypoxia"}
_HALF = "half of the pairs seen"

CASES = {
    **{
        f"prediction: {name}, singles seen": Case(partial(_of_real, folder=folder), seeds=[0])
        for name, folder in _REAL.items()
    },
    f"prediction: CellBox, {_HALF}": Case(lambda seed: _over_additive(half_of_cellbox(seed))),
    **{
        f"simulated pairs: {world}, {design}": Case(
            partial(_of_simulated, world=world, design=design), range(2)
        )
        for world in WORLDS
        for design in ("singles seen", _HALF)
    },
    f"simulated pairs: programmes saturate, counts, {_HALF}": Case(
        partial(_of_simulated, world="programmes saturate", design=_HALF, counts=True), range(2)
    ),
    "simulated pairs: cut nodes, singles seen, the graph learned": Case(
        partial(_with_graph, design="singles seen"), range(2)
    ),
}
