"""Suggested experiments, replayed on real combinations and on simulated screens."""

from functools import partial

import numpy as np

import ebcrl

from ... import real_data
from ...worlds.combinations import causal
from ..case import Case
from .prediction import added, error, plain_changes

_OPTIONS = {"cellbox": {"control": 0, "not_control": "NT"}, "liver": {}}
_FIRST, _RANDOM, _DRAWS = 5, 20, 10
_ROWS, _ROUNDS = 40, 3  # of a label and of each further experiment; and how many of those


class Replay:
    """A real experiment with combinations, of which any can be left out."""

    def __init__(self, name):
        self.screen, self.options = real_data.screen(name), _OPTIONS[name]
        self.changes = plain_changes(self.screen.X, self.screen.labels)
        self.combinations = [own for own in self.changes.index if "+" in own]

    def compared(self, seen):
        labels = self.screen.labels
        rows = self.screen.rows(~np.isin(labels, self.combinations) | np.isin(labels, seen))
        return ebcrl.compare(rows.X, rows.labels, **self.options)

    def error_after(self, seen):
        """Return the error of the predictions of the combinations that are still not seen."""
        unseen = [own for own in self.combinations if own not in seen]
        return error(self.compared(seen).predict(unseen), self.changes.loc[unseen].to_numpy())

    def listed(self, table):
        """Return the suggested labels, with their members in the order that the data have."""
        names = {frozenset(own.split("+")): own for own in self.changes.index}
        return [names[frozenset(own.split("+"))] for own in table["label"]]


def found_among_first(seed, name, seen_share):
    """Return how often an unseen combination is among the first suggestions for its own change."""
    replay = Replay(name)
    shuffled = np.random.default_rng(seed).permutation(replay.combinations).tolist()
    seen, unseen = np.split(shuffled, [int(seen_share * len(shuffled))])
    comparison, sums = replay.compared(seen), added(replay.changes, unseen)
    ours, additive = [], []
    for label in unseen:
        goal = replay.changes.loc[label].to_numpy()
        ours.append(label in replay.listed(comparison.suggest(goal, unseen.tolist(), _FIRST)))
        additive.append(label in unseen[np.argsort(((sums - goal) ** 2).sum(axis=1))[:_FIRST]])
    return {"found": np.mean(ours), "the additive rule": np.mean(additive)}


def errors_of_suggested(name, counts=(10, 15)):
    """Return the error after so many suggested combinations, which are run five at a time."""
    replay, seen, errors = Replay(name), [], {}
    while len(seen) < max(counts):
        unseen = [own for own in replay.combinations if own not in seen]
        seen += replay.listed(replay.compared(seen).suggest(candidates=unseen, n=5))
        errors[len(seen)] = replay.error_after(seen)
    return [errors[count] for count in counts]


def error_of_random(name, count=_RANDOM):
    replay, rng = Replay(name), np.random.default_rng(0)
    draws = (rng.choice(replay.combinations, count, replace=False).tolist() for _ in range(_DRAWS))
    return np.mean([replay.error_after(seen) for seen in draws])


def _of_replay(_, name):
    with_ten, with_fifteen = np.divide(errors_of_suggested(name), error_of_random(name))
    return {"error with 10": with_ten, "error with 15": with_fifteen}


def _edge_errors(result, world):
    """Return each pair's squared error of the confidence, and a mask of those in doubt."""
    confidence = np.zeros(world.dag.shape)
    for line in result.to_frame("edges").itertuples():
        confidence[world.names.index(line.parent), world.names.index(line.child)] = line.confidence
    return (confidence - world.dag) ** 2, np.abs(confidence - 0.5) < 0.4


def doubt_left(seed, is_random):
    """Return the squared error of the edges that were in doubt, before and after more rows."""
    world, rng = causal(seed), np.random.default_rng(seed)
    X, labels = world.rows(world.names, _ROWS, seed)
    result = ebcrl.fit(X, labels)
    before, in_doubt = _edge_errors(result, world)
    for turn in range(_ROUNDS):
        label = (
            rng.choice(world.names + world.sets(2))
            if is_random
            else result.suggest(n=1)["label"].item()
        )
        more, their_labels = world.rows([label], 2 * _ROWS, (seed, turn))
        is_new = their_labels == label
        X, labels = np.vstack([X, more[is_new]]), np.append(labels, their_labels[is_new])
        result = ebcrl.fit(X, labels)
    return before[in_doubt].sum(), _edge_errors(result, world)[0][in_doubt].sum()


def _of_edges(seed, is_random=False):
    before, after = np.sum([doubt_left(10 * seed + part, is_random) for part in range(10)], axis=0)
    return {"random experiments" if is_random else "error left": after / before}


def _one_figure(seed, figure, **settings):
    return {figure: found_among_first(seed, **settings)[figure]}


_NAMES = {"CellBox": "cellbox", "liver": "liver"}
_SEEN = {"singles seen": (0.0, [0]), "half seen": (0.5, range(3))}

CASES = {
    **{
        f"goal: {title}, {design}": Case(
            partial(_one_figure, figure="found", name=name, seen_share=share),
            seeds,
            partial(_one_figure, figure="the additive rule", name=name, seen_share=share),
        )
        for title, name in _NAMES.items()
        for design, (share, seeds) in _SEEN.items()
    },
    **{
        f"replay: {title}": Case(partial(_of_replay, name=name), [0])
        for title, name in _NAMES.items()
    },
    "replay: doubtful edges": Case(_of_edges, range(2), partial(_of_edges, is_random=True)),
}
