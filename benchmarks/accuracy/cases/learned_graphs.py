"""Learned graphs and targets, and doses and escapers, on simulated screens."""

import warnings
from dataclasses import replace
from functools import partial

import numpy as np
from sklearn.metrics import roc_auc_score

import ebcrl
from ebcrl import graphs

from .. import scores
from ..case import Case, case_of, cases_of
from .screens import make_screen, regressors


def fit_screen(screen, dag="learn", **options):
    return ebcrl.fit(screen.X, screen.A, dag, counts=screen.X.dtype.kind == "i", **options)


def shifts_alone(screen):
    """Return the F1 of the simplest rival, at its best threshold on this very screen.

    It takes a label that moves another's difference of means as that one's parent.
    """
    X, control = regressors(screen), ~screen.A.any(axis=1)
    shifts = np.array([X[own == 1].mean(axis=0) - X[control].mean(axis=0) for own in screen.A.T])
    moves = np.abs(shifts @ shifts.T) / (shifts**2).sum(axis=1)  # [label, score]
    found = [(moves > limit) & (moves > moves.T) for limit in np.linspace(0.1, 0.6, 11)]
    return {"shifts alone: F1": max(scores.f1(graph, screen.dag) for graph in found)}


def _figures(screen, **options):
    result = fit_screen(screen, **options)
    return scores.of_graph(result, screen) | scores.of_latents(result, screen)


def _with_hidden_cause(seed, **options):
    screen = make_screen(seed, nodes=graphs.empty(4), **options)
    hidden = np.random.default_rng(seed).standard_normal((len(screen.X), 1))
    return replace(screen, X=screen.X + hidden * screen.mixing[:, :2].sum(axis=1))


def contradicts(screen, dag):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit_screen(screen, dag)
    return any("The data contradict dag" in str(warning.message) for warning in caught)


def _of_given_graphs(seed):
    """Return the warnings of a true graph, and whether a reversed chain draws one."""
    screens = [make_screen(seed, counts=counts) for counts in (False, True)]
    chain = make_screen(seed, nodes=graphs.chain(4))
    return {
        "false alarms": sum(contradicts(screen, screen.dag) for screen in screens),
        "power": contradicts(chain, chain.dag.T),
    }


def _of_learned_targets(screen):
    found, labels = (
        ebcrl.fit(screen.X, screen.labels, targets="learn").targets,
        list(screen.targets),
    )
    ours, true = (scores.pairs_together(own, labels) for own in (found, screen.targets))
    return {
        "right pairs": len(ours & true) / len(ours | true),
        "false claims": sum(bool(found[label]) for label in labels if not screen.targets[label]),
    }


def _of_escapers(screen):
    result, aimed = fit_screen(screen, escape=True), screen.A.any(axis=1)
    area = roc_auc_score(screen.responded[aimed], result.responded[aimed])
    return scores.of_graph(result, screen) | scores.of_latents(result, screen) | {"AUROC": area}


def _of_doses(screen):
    return _figures(screen, doses=screen.dose)


_GRAPHS = {
    "6 nodes": {},
    "no edges": {"nodes": graphs.empty(6)},
    "linear": {"mechanism": lambda z: z},
    "no linear part": {"mechanism": lambda z: 3 * np.tanh(z**2 / 6)},
    "100 rows a target": {"n_per_label": 100},
    "soft": {"soft": True},
    "soft, linear": {"soft": True, "mechanism": lambda z: z},
    "counts": {"counts": True},
    "undeclared escapers": {"escaping": 1 / 3},
    "own genes": {"knock_down": 3},
    "dense": {"dense": True},
    "dense, no edges": {"dense": True, "nodes": graphs.empty(6)},
    "dense, 100 rows a target": {"dense": True, "n_per_label": 100},
    "dense, escapers": {"dense": True, "escaping": 1 / 3},
    "counts of 40 features": {"counts": True, "n_features": 40},
}
_LARGE = {"20 nodes": {"nodes": 20}, "dense, 20 nodes": {"dense": True, "nodes": 20}}
_HIDDEN = {"hidden cause": {}, "dense, hidden cause": {"dense": True}}
_PANEL = {"nodes": 4, "n_features": 45, "n_background": 3, "knock_down": 8}
_SMALL_PANEL = {"strong own genes in a panel of 45": _PANEL}
_THREE_EACH = {"labels_per_node": 3, "n_dead": 4}
_TARGETS = {
    "3 labels a node, and 4 dead": _THREE_EACH,
    "and 3 with two targets": _THREE_EACH | {"n_double": 3},
    "60 rows a label": _THREE_EACH | {"n_per_label": 60, "shift": 1.5},
}

CASES = {
    **cases_of("learned", make_screen, _figures, _GRAPHS, rivals=shifts_alone, seeds=range(4)),
    **cases_of("learned", make_screen, _figures, _LARGE, rivals=shifts_alone, seeds=range(2)),
    **cases_of(
        "learned", make_screen, _figures, _SMALL_PANEL, seeds=range(6), goals={"correlation": 0.8}
    ),
    **cases_of("learned", _with_hidden_cause, _figures, _HIDDEN, seeds=range(4)),
    "learned: strong own genes, left in": case_of(
        partial(make_screen, knock_down=8), partial(_figures, own_features=None), seeds=range(4)
    ),
    "responses: a third escape": case_of(partial(make_screen, escaping=1 / 3), _of_escapers),
    "responses: three doses": case_of(partial(make_screen, doses=(0.25, 0.5, 1)), _of_doses),
    "given graph: true, and reversed": Case(_of_given_graphs),
    **cases_of("targets", make_screen, _of_learned_targets, _TARGETS),
}
