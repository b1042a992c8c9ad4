"""Counterfactuals and mediation, beside those of the model that drew the rows.

Latents are first brought to the truth's origin and scale, which no fit can know. The rival adds the
difference between the labels' means, which is the same for every row.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

import ebcrl
from ebcrl._common.graph import lineage, topological_order

from ...worlds.counts import planted
from ..case import Case, cases_of
from .paper_model import random_data

_MARGIN = 1.645  # deviations, for 90%
_ROWS = 600  # that are asked about
_TRUTH_ROWS = 40_000


@dataclass(frozen=True)
class World:
    """z = (the parents' effect, or `shift` if targeted) + a spread times the row's own noise."""

    data: object
    weights: np.ndarray
    link: object
    shift: float
    spreads: tuple  # without and with the label
    options: dict
    beside: dict  # arrays with a value for each row

    def _parts(self, latents, labels, node):
        inherited = self.link(latents) @ self.weights[:, node]
        targeted = labels[:, node] == 1
        return np.where(targeted, self.shift, inherited), np.take(self.spreads, targeted)

    def latents(self, noise, labels, held=None):
        latents = np.zeros_like(noise)
        for node in topological_order(self.weights):
            mean, spread = self._parts(latents, labels, node)
            latents[:, node] = (held or {}).get(node, mean + spread * noise[:, node])
        return latents

    def noise(self, latents, labels):
        parts = np.array([self._parts(latents, labels, node) for node in range(len(self.weights))])
        return (latents - parts[:, 0].T) / parts[:, 1].T

    def fit(self):
        data = self.data
        return ebcrl.fit(data.X, data.A, data.dag, **self.options, **self.beside)


def paper_world(seed, method="adaptive", **options):
    data = random_data(seed, 5, **options)
    model = data._model
    return World(data, model.edge_weights, model.link, 10.0, (2.0, 1.0), {"method": method}, {})


def planted_world(seed, **options):
    truth = planted(seed, **options)
    beside = {"library_size": truth.library_size}
    return World(truth, truth.weights, truth.mechanism, 3.0, (1.0, 1.0), {"counts": True}, beside)


def _alignment(result, data):
    """Return the slope and the intercept that take each fitted latent to the true one."""
    pairs = zip(result.latents.T, data.latents.T, strict=True)
    return np.transpose([np.polyfit(found, true, 1) for found, true in pairs])


def changes(world, result=None):
    """Return the true changes downstream of each label, and the estimates and misses of ours."""
    data, result = world.data, result or world.fit()
    rows = np.random.default_rng(0).choice(len(data.A), _ROWS, replace=False)
    X, A, latents = data.X[rows], data.A[rows], data.latents[rows]
    beside = {name: values[rows] for name, values in world.beside.items()}
    slopes, intercepts = _alignment(result, data)
    factual, noise = result.transform(X, A, **beside), world.noise(latents, A)
    kinds, kind = np.unique(data.A, axis=0, return_inverse=True)
    means = np.array([result.latents[kind == own].mean(axis=0) for own in range(len(kinds))])
    found = []
    for label in np.eye(A.shape[1], dtype=int):
        true = world.latents(noise, np.tile(label, (_ROWS, 1)))
        mean, variance = result.counterfactual(X, A, label=label, return_variance=True, **beside)
        shifts = means[(kinds == label).all(axis=1)] - means[kind[rows]]
        misses = np.abs(slopes * mean + intercepts - true) / np.abs(slopes) / np.sqrt(variance)
        parts = np.array([true - latents, slopes * (mean - factual), slopes * shifts, misses])
        is_downstream = (label @ lineage(data.dag.astype(bool)) > 0) & (label == 0)
        found.append(parts[:, is_downstream & (label != A).any(axis=1)[:, None]])
    return np.hstack(found)


def _explained(true, estimate):
    return 1 - np.sum((true - estimate) ** 2) / np.sum(true**2)


def mediation_covers(world, result):
    """Return whether each interval of the table holds the true mediated effect."""
    n_nodes = len(world.weights)
    noise = np.random.default_rng(0).standard_normal((_TRUTH_ROWS, n_nodes))
    usual, covers = world.latents(noise, np.zeros_like(noise)), []
    signs = np.sign(_alignment(result, world.data)[0])
    for line in result.to_frame("mediation").itertuples():
        node, mediator, latent = map(result.node_names.index, line[1:4])
        labels = np.tile(np.arange(n_nodes) == node, (_TRUTH_ROWS, 1))
        held = world.latents(noise, labels, {mediator: usual[:, mediator]})
        true = (world.latents(noise, labels) - held)[:, latent].mean() / usual[:, latent].std()
        covers.append(line.low <= signs[latent] * true <= line.high)
    return covers


def _figures(world):
    true, ours, _, misses = changes(world)
    return {"explained": _explained(true, ours), "cover": np.mean(misses < _MARGIN)}


def _of_mean_shifts(world):
    true, _, shifts, _ = changes(world)
    return {"the mean shift": _explained(true, shifts)}


def _of_mediation(seed, make):
    """Pool several worlds, since one has few paths."""
    worlds = [make(4 * seed + part) for part in range(4)]
    return {
        "cover": np.mean([own for world in worlds for own in mediation_covers(world, world.fit())])
    }


_PAPER = {
    "tanh": {"mechanism": "tanh"},
    "sine": {"mechanism": "sine"},
    "cubic": {"mechanism": "paper", "kappa": 0.1},
    "tanh, no control": {"mechanism": "tanh", "control": False},
    "tanh, by g-modeling": {"mechanism": "tanh", "method": "likelihood"},
}
_PLANTED = {"planted": {}, "planted in Papalexi's shallow cells": {"folder": "papalexi"}}
_MEDIATED = {name: partial(paper_world, **_PAPER[name]) for name in ("tanh", "tanh, no control")}

CASES = {
    **cases_of("counterfactual", paper_world, _figures, _PAPER, rivals=_of_mean_shifts),
    **cases_of("counterfactual", planted_world, _figures, _PLANTED, rivals=_of_mean_shifts),
    **{
        f"mediation: {name}": Case(partial(_of_mediation, make=make), range(2))
        for name, make in (_MEDIATED | {"planted": planted_world}).items()
    },
}
