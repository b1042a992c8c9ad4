"""`python -m benchmarks.real_structure [PART ...]`: learned targets and graphs on real data."""

from collections import Counter
from itertools import product

import numpy as np
import pandas as pd

import ebcrl

from . import real_data
from .accuracy import run_parts
from .held_out import halves
from .structure import pairs_together


def guide_labels(screen):
    """Every second non-targeting guide is a control. The others get names that do not tell."""
    non_targeting = sorted(set(screen.guides[screen.labels == "control"]))
    disguised = np.char.replace(screen.guides, "NTg", "decoy")
    return np.where(np.isin(screen.guides, non_targeting[::2]), "control", disguised)


def fit_labels(screen, labels, rows=slice(None), **options):
    """With the features' names, and the targets and the graph learned."""
    X, part = pd.DataFrame(screen.X[rows], columns=screen.features), screen.rows(rows)
    return ebcrl.fit(X, labels[rows], targets="learn", **part.options | options)


def fit_guides(screen, rows=slice(None), **options):
    return fit_labels(screen, guide_labels(screen), rows, **options)


def _matches(whole, half):
    """For each latent of the whole, that of the half which shares most of its labels, or -1."""
    shared = np.zeros((len(whole.dag), len(half.dag)))
    for label, nodes in whole.targets.items():
        for own, other in product(nodes, half.targets.get(label, [])):
            shared[whole.node_names.index(own), half.node_names.index(other)] += 1
    is_mutual = shared.argmax(axis=0)[shared.argmax(axis=1)] == np.arange(len(shared))
    return np.where(shared.any(axis=1) & is_mutual, shared.argmax(axis=1), -1)


def refitted_tables(screen, labels, seeds):
    """The programmes and the edges, with how often whole fits to real halves have each."""
    whole = fit_labels(screen, labels)
    of_latents, of_edges = [], []
    for seed in seeds:
        for rows in halves(screen, seed)[0]:
            half = fit_labels(screen, labels, rows)
            places = _matches(whole, half)
            of_latents.append(places >= 0)
            of_edges.append(np.outer(places >= 0, places >= 0) & half.dag[np.ix_(places, places)])
    programmes = whole.to_frame("programmes").assign(refitted=np.mean(of_latents, axis=0))
    refitted = np.mean(of_edges, axis=0)[np.nonzero(whole.dag)]
    return programmes, whole.to_frame("edges").assign(refitted=refitted)


def _print_tables(*tables):
    for table in tables:
        print(table.round(2).to_string(), flush=True)


def papalexi(seeds):
    screen = real_data.papalexi()
    _print_tables(*refitted_tables(screen, guide_labels(screen), seeds[:5]))
    labels = fit_guides(screen).to_frame("labels")
    print("only their own gene:", ", ".join(sorted(labels["label"][labels["only_own"]])))
    print("with escape=True")
    _print_tables(fit_guides(screen, escape=True).to_frame("edges"))


def worm(seeds):
    """Known: rhy-1 activates egl-9, and egl-9 and vhl-1 inhibit hif-1."""
    screen = real_data.screen("worm_hypoxia")
    for targets in ("learn", None):
        result = ebcrl.fit(screen.X, screen.labels, targets=targets, **screen.options)
        _print_tables(result.to_frame("programmes"), result.to_frame("edges"))


def compounds(seeds):
    screen = real_data.screen("bbbc021")
    result = fit_labels(screen, screen.labels)
    mechanism_of = dict(zip(screen.labels, screen.table["moa"], strict=True))
    for node in result.node_names:
        members = [label for label, own in result.targets.items() if node in own]
        print(f"{node}: {dict(Counter(mechanism_of[label] for label in members))}")
    labels = sorted(set(screen.labels) - {"control"})
    ours = pairs_together(result.targets, labels)
    true = pairs_together({label: [mechanism_of[label]] for label in labels}, labels)
    print(
        f"{len(ours & true)} of the {len(ours)} pairs on one latent share a mechanism, of "
        f"{len(true)} such pairs"
    )
    _print_tables(result.to_frame("edges"))


def known_graphs(seeds):
    for name, data in {
        "Sachs": real_data.sachs(),
        "light tunnel": real_data.light_tunnel(),
    }.items():
        result = ebcrl.fit(data.X, data.A)
        edges = result.to_frame("edges").replace(
            dict(zip(result.node_names, data.nodes, strict=True))
        )
        print(
            f"{name}: {result.dag.sum()} edges, of which {(result.dag & data.dag).sum()} are among "
            f"the {data.dag.sum()} known and {(result.dag & data.dag.T).sum()} reverse one; "
            f"{result.identified.sum()} latents identified\n{edges.round(2).to_string()}"
        )


if __name__ == "__main__":
    run_parts(__doc__, papalexi, worm, compounds, known_graphs)
