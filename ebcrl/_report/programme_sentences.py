"""A fit's programmes and their edges in words. The summary and the page share them."""

import numpy as np

from .._common.names import counted, listing
from .._model.record import Record
from .._results import tables
from .._results.effects import own_effects
from .._results.loadings import moves_when_targeted, variance_shares
from .._results.members import Programme
from . import digits

_MOST_NAMED = 5  # features; more would bury the sentence


def of_count(record: Record, programmes: list[Programme]) -> str:
    """Return how many programmes there are, and what became of the other latents."""
    n_latents, n_alike = (
        len(record.identified),
        sum(len(programme.alike) for programme in programmes),
    )
    n_identified = sum(bool(record.identified[programme.node]) for programme in programmes)
    sentence = "No label clearly moves a programme."
    if programmes:
        sentence = f"{counted(len(programmes), 'programme')}, {n_identified or 'none'} identified."
    others = {
        "counted with a programme that moves the same features": n_alike,
        "with no clear programme": n_latents - n_alike - len(programmes),
    }
    words = [f"{counted(count, 'more latent')} {fate}" for fate, count in others.items() if count]
    return f"{sentence} The fit has {', and '.join(words)}." if words and programmes else sentence


def title_of(record: Record, programme: Programme) -> str:
    names, alike = record.node_names, programme.alike
    others = names[alike[0]] if len(alike) == 1 else f"{len(alike)} others"
    return f"{names[programme.node]} \u2248 {others}" if len(alike) else names[programme.node]


def of_programmes(record: Record, programmes: list[Programme]) -> list[str]:
    effects, features = own_effects(record), record.feature_names
    moves, opposed = moves_when_targeted(record), tables.opposed_labels(record)
    lines = []
    for programme in programmes:
        node = programme.node
        moved = [
            f"{features[place]} {'up' if moves[place, node] > 0 else 'down'}"
            for place in programme.features[:_MOST_NAMED]
        ]
        alike = [record.node_names[other] for other in programme.alike]
        name = record.node_names[node] + (f" (with {listing(alike)})" if alike else "")
        shift = "" if np.isnan(effects[node]) else f", shifted {digits.rough(effects[node])} sd"
        against = f" Moved the other way by {listing(opposed[node])}." if opposed[node] else ""
        changes = ", ".join(moved) or "no single feature is clear"
        lines.append(f"Programme {name}{shift} when targeted: {changes}.{against}")
    return lines


def edge_names(record: Record, arrow: str = "->") -> list[str]:
    """Return the edges of the result's graph, with the surest first."""
    edges = tables.claimed_edges(record)
    order = np.argsort(np.negative(edges["confidence"]), kind="stable")
    arrows = np.where(edges["oriented"], arrow, "--")
    return [f"{edges['parent'][line]} {arrows[line]} {edges['child'][line]}" for line in order]


def of_loops(record: Record, arrow: str = "->") -> list[str]:
    """Return a sentence that names the edges on a loop, if any is more likely than not."""
    edges = tables.edges(record)
    lines = np.flatnonzero(edges["loop"] & (edges["confidence"] > 0.5))
    named = [f"{edges['parent'][line]} {arrow} {edges['child'][line]}" for line in lines]
    return [f"Feedback: these edges lie on a loop: {listing(named, most=8)}."] if named else []


def of_shared(record: Record) -> list[str]:
    """Return a sentence on each response that labels share."""
    return [
        f"A shared response, moved by {listing(movers)}: {', '.join(features[:_MOST_NAMED])}. "
        "It makes no edge."
        for movers, features in tables.shared_responses(record)
    ]


def of_variance(record: Record) -> str:
    shares = {name: parts.sum() for name, parts in variance_shares(record).items() if parts.any()}
    return "Variance: " + ", ".join(f"{name} {share:.0%}" for name, share in shares.items()) + "."
