"""How much of a label's effect on a latent passes through another latent.

The mediated effect is what the label's effect would lose if the mediator stayed, in each row, at
the value that it has without the label. That is the total indirect effect of Robins and Greenland
(1992), and it is found by passing draws of the controls down the fitted mechanisms.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtri

from .._common.graph import lineage
from .._effects.table import COVERAGE
from .._model.causal.mechanisms import Mechanisms
from .._model.record import Record
from .._types import Array
from .effects import effect_margins, standardised_effects
from .label_tables import Table

_N_DRAWS = 4000  # whose error is a small part of the effects' own
_COLUMNS = ("label", "mediator", "latent", "effect", "low", "high", "share")


@dataclass(frozen=True)
class _Label:
    """A label, and its measured effects on the kept latents, in deviations of the controls."""

    name: str
    targets: Array  # (d,) of 0 and 1
    effects: Array  # NaN where no control shows them
    margins: Array


def _labels(record: Record) -> list[_Label]:
    model, findings, kept = record._model, record._findings, record._model.nodes.kept
    if findings is not None:
        targets = findings.targets @ (model.nodes.acts_on[:, None] == np.arange(len(kept))) > 0
        effects = standardised_effects(record, findings)[:, kept]
        margins = effect_margins(record, findings, COVERAGE)[:, kept]
        columns = findings.labels.tolist(), targets.astype(np.uint8), effects, margins
        return list(map(_Label, *columns))[1:]
    # With no control there is no table of effects, and each domain is a label.
    domains, names = model.domains, np.array(record.node_names)[kept]
    variances = np.full(len(kept), np.nan)
    if domains.effect_variances is not None:  # each is of two domains, and here one counts
        variances = np.median(domains.effect_variances, axis=0) / 2
    margins, unknown = ndtri((1 + COVERAGE) / 2) * np.sqrt(variances), np.full(len(kept), np.nan)
    return [
        _Label("+".join(names[targets == 1]), targets, unknown, margins)
        for targets in domains.labels
    ]


def _strength(label: _Label, totals: Array) -> float:
    """Return how far the label moves its targets, beside the average of the labels that do."""
    aimed = (label.targets == 1) & ~np.isnan(label.effects)
    return (
        float(label.effects[aimed] @ totals[aimed] / (totals[aimed] @ totals[aimed]))
        if aimed.any()
        else 1.0
    )


def _through(
    label: _Label, totals: Array, indirect: Array, mediator: int
) -> tuple[Array, Array, Array]:
    """Return the mediated effects on every latent, their margins, and their shares of the totals.

    The mechanisms say how a total divides, and the table of effects how large it is. So an effect
    that passes wholly through the mediator is the table's, with the table's interval.
    """
    strength = _strength(label, totals)
    totals, indirect = strength * totals, strength * indirect
    measured = np.where(np.isnan(label.effects), totals, label.effects)
    weights = np.abs(indirect) / (np.abs(indirect) + np.abs(totals - indirect) + 1e-300)
    effects = indirect + weights * (measured - totals)
    # Beside another path, the error of the mediator's own move counts too.
    slopes = np.minimum(np.abs(indirect) / (np.abs(totals[mediator]) + 1e-300), 1)
    of_mediator = np.where(np.isclose(weights, 1), 0, slopes * label.margins[mediator])
    margins = np.hypot(label.margins, of_mediator)
    is_clear = np.abs(measured) > label.margins
    return effects, margins, effects / np.where(is_clear, measured, np.nan)


def mediation(record: Record, mechanisms: Mechanisms) -> Table:
    """Return a row for each label, mediator and latent that lie on a path of the result's graph."""
    nodes, lines = record._model.nodes, []
    n_nodes, is_identified = len(nodes.kept), record.identified[nodes.kept]
    # A path through a latent that is not identified has no known meaning.
    claimed = nodes.graph(record._experiment.dag) & is_identified
    untargeted = np.zeros((_N_DRAWS, n_nodes), np.uint8)
    usual = mechanisms.score.sample(mechanisms.dag, untargeted, np.random.default_rng(0))
    deviations = usual.std(axis=0)

    @cache
    def mean_changes(targets: tuple[int, ...], mediator: int | None) -> Array:
        held = {} if mediator is None else {mediator: usual[:, mediator]}
        targeted = untargeted + np.array(targets, np.uint8)
        changed = mechanisms.changed(usual, untargeted, targeted, held)
        return (changed - usual).mean(axis=0) / deviations

    for label in _labels(record):
        is_aimed, targets = label.targets == 1, tuple(label.targets.tolist())
        reaches = lineage(claimed & ~is_aimed) & ~np.eye(n_nodes, dtype=bool)
        for mediator in np.flatnonzero(is_aimed @ reaches & reaches.any(axis=1)).tolist():
            totals = mean_changes(targets, None)
            indirect = totals - mean_changes(targets, mediator)
            found = np.transpose(_through(label, totals, indirect, mediator))
            for latent in np.flatnonzero(reaches[mediator]).tolist():
                effect, margin, share = found[latent]
                names = label.name, mechanisms.names[mediator], mechanisms.names[latent]
                lines.append((*names, effect, effect - margin, effect + margin, share))
    if lines:
        mechanisms.warn_if_unconverged()
    return {name: [line[place] for line in lines] for place, name in enumerate(_COLUMNS)}
