"""Each target's total effect, as contrasts of the linear model that pool its guides and doses."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .._compute.pool import Pool
from .._effects.contrasts import Contrasts
from .._effects.design.cells import ALL_CONTEXTS
from .._effects.model import LinearModel
from .._effects.table import Estimates, FeatureEffects
from .._inputs.terms import indicators
from .._types import Array

_ALONE = -1  # as a background: no other target is perturbed, so the baseline is the controls
_FREQUENT = 0.1  # of an account's rows
_GUIDE_SPREAD = 0.5  # of the guides' knock-downs, relative to their mean


@dataclass(frozen=True)
class Measured:
    """Effects (contrasts, features) with errors that are normal, whatever their tails were."""

    values: Array  # 0 where nothing was tested
    errors: Array  # infinite there

    @classmethod
    def of(cls, found: Estimates | FeatureEffects, values: Array, features: Array) -> "Measured":
        """Take the errors from the scores, which hold for few counts and few replicates too."""
        values, errors, scores = (
            array[:, features] for array in (values, found.errors, found.scores)
        )
        is_tested = ~np.isnan(errors)
        dofs = np.maximum(found.tail_dofs, 1)[:, None].astype(np.float32)
        squares = (dofs - 0.5) * np.log1p(scores**2 / dofs)  # the normal with a t's tail (Wallace)
        errors = np.divide(
            np.abs(values), np.sqrt(squares), out=errors.copy(), where=squares > 1e-4
        )
        is_tested &= errors > 0
        return cls(np.where(is_tested, values, 0), np.where(is_tested, errors, np.inf))

    @property
    def scores(self) -> Array:
        return self.values / self.errors

    def __getitem__(self, chosen: Any) -> "Measured":
        return Measured(self.values[chosen], self.errors[chosen])


def guide_strengths(own: Measured, target: Array) -> Array:
    """Return each guide's knock-down, relative to its target's strongest.

    `own` is each guide's effect on its readout. It is shrunk toward the target's mean, so guides
    count alike where the readout tells little.
    """
    precisions = own.errors.astype(float) ** -2
    sizes = np.bincount(target, precisions > 0)
    means = (np.bincount(target, own.values) / np.maximum(sizes, 1))[target]
    spreads = np.bincount(target, (own.values - means) ** 2 * precisions)[target]
    # Guides whose readouts differ no more than their errors do give no ground to prefer one.
    is_clear = spreads + sizes[target] * means**2 * precisions > sizes[target] + 9
    variances = np.maximum((_GUIDE_SPREAD * means) ** 2, (own.values - means) ** 2)
    kept = variances * precisions / (1 + variances * precisions)
    strengths = np.maximum((means + kept * (own.values - means)) * np.sign(means), 0)
    has_knock_down = np.bincount(target, is_clear & (strengths > 0))[target] > 0
    strengths = np.where(has_knock_down, strengths, 1)
    strongest = np.zeros(len(sizes))
    np.maximum.at(strongest, target, strengths)
    return strengths / strongest[target]


def _dose_ranks(model: LinearModel) -> Array:
    """Return each cell's dose as a share of its label's ranks, since responses saturate."""
    cells = model.cells
    levels, level = np.unique(
        np.column_stack([cells.label, cells.dose]), axis=0, return_inverse=True
    )
    first, last = (np.searchsorted(levels[:, 0], cells.label, side) for side in ("left", "right"))
    return (level.ravel() - first + 1) / (last - first)


def _comparisons(model: LinearModel, target: Array) -> Array:
    """Return rows of a cell, one of its guides, and the cell that lacks only the guide's target."""
    cells, members = model.cells, model.members
    # A combination that was fitted as a sum tells nothing new, unless it is one target's guides.
    of_members = np.where(members >= 0, target[members], target[members[:, :1]])
    is_sum = model.is_additive & (np.ptp(of_members, axis=1) > 0)
    is_usable = (model.sets.n_rows > 0) & ~is_sum[cells.label]
    is_single = cells.label < len(target)
    alone = np.flatnonzero(is_usable & is_single)
    found = [np.column_stack([alone, cells.label[alone], np.full(len(alone), _ALONE)])]
    if is_single.all():
        return found[0]
    guides = [frozenset(of_cell[of_cell >= 0].tolist()) for of_cell in members[cells.label]]
    by_condition: dict[tuple[frozenset[int], int], list[int]] = {}
    for cell in np.flatnonzero(is_usable).tolist():
        by_condition.setdefault((guides[cell], cells.context[cell]), []).append(cell)
    for cell in np.flatnonzero(is_usable & ~is_single).tolist():
        for guide in {target[guide]: guide for guide in sorted(guides[cell])}.values():
            rest = frozenset(other for other in guides[cell] if target[other] != target[guide])
            baselines = by_condition.get((rest, cells.context[cell]), []) if rest else [_ALONE]
            if baselines:
                nearest = np.abs(cells.dose[baselines] - cells.dose[cell]).argmin()
                found.append(np.array([[cell, guide, baselines[nearest]]]))
    return np.vstack(found)


def _unions(group: Array, cell: Array, weights: Array, model: LinearModel) -> sparse.csr_array:
    """Return the (groups, cells) weights, scaled so that a union is as sure as its rows suggest."""
    members = sparse.csr_array((weights, (group, cell)), (group.max(initial=-1) + 1, model.n_cells))
    exposures = model.sets.exposures
    scales = members @ exposures / np.maximum(members.power(2) @ exposures, 1e-300)
    return sparse.csr_array(members * scales[:, None])


@dataclass(frozen=True)
class Accounts:
    """The contrasts that may each tell a target's effect, in rising order of the targets."""

    parent: Array  # (accounts,)
    is_overall: Array  # of bool; the others are of one background or one context
    holds_for: Array  # (accounts, targets) of bool: whose readouts it may speak of

    @classmethod
    def one_each(cls, parent: Array, n_targets: int) -> "Accounts":
        every = np.broadcast_to(True, (len(parent), n_targets))
        return cls(parent, np.ones(len(parent), bool), every)


def _accounts(
    groups: Array, partners: list[set[int]], exposures: Array, n_targets: int
) -> tuple[Accounts, sparse.csr_array]:
    """Return the accounts, and the (accounts, groups) indicators of what each averages.

    The `groups` are rows of a target, a background and a context, and `partners` are the targets in
    each background. A target has an overall account, one alone, one beside each other target and
    one in each context. A readout says nothing of its target where that is itself perturbed, so for
    each frequent partner an account is repeated without it.
    """
    by_key: dict[tuple[int, int, int], list[int]] = {}
    for place, (parent, _, context) in enumerate(groups.tolist()):
        keys = [(parent, 2, context)]
        if context == ALL_CONTEXTS:
            keys = [
                (parent, 0, 0),
                *((parent, 1, partner) for partner in partners[place] or [_ALONE]),
            ]
        for key in keys:
            by_key.setdefault(key, []).append(place)
    holds_for: dict[tuple[int, ...], Array] = {}  # by the parent, whether overall, and the groups
    targets = np.arange(n_targets)
    for (parent, kind, _), places in sorted(by_key.items()):
        rows: Counter[int] = Counter()
        for place in places:
            rows.update(dict.fromkeys(partners[place], exposures[place]))
        frequent = [row for row in rows if rows[row] > _FREQUENT * exposures[places].sum()]
        for child in [None, *frequent]:
            kept = [place for place in places if child not in partners[place]]
            children = ~np.isin(targets, frequent) if child is None else targets == child
            children &= ~holds_for.get((parent, True, *kept), np.False_)  # the overall one again
            if kept and children.any():
                account = (parent, kind == 0, *kept)
                holds_for[account] = children | holds_for.get(account, False)
    pairs = np.array([(row, place) for row, key in enumerate(holds_for) for place in key[2:]])
    members = sparse.csr_array((np.ones(len(pairs)), tuple(pairs.T)), (len(holds_for), len(groups)))
    parent, is_overall = np.array([key[:2] for key in holds_for]).T
    return Accounts(parent, is_overall == 1, np.array(list(holds_for.values()))), members


def _contrasts(model: LinearModel, target: Array, strengths: Array) -> tuple[Accounts, Contrasts]:
    cell, guide, baseline = _comparisons(model, target).T
    weights = np.maximum(strengths[guide], 1e-3) * _dose_ranks(model)[cell]
    background = np.where(baseline == _ALONE, _ALONE, model.cells.label[baseline])
    keys = np.column_stack([target[guide], background, np.full(len(cell), ALL_CONTEXTS)])
    if np.ptp(model.cells.context) > 0:  # each cell counts in all contexts, and in its own
        keys = np.vstack([keys, np.column_stack([keys[:, :2], model.cells.context[cell]])])
        cell, baseline, weights = (np.tile(values, 2) for values in (cell, baseline, weights))
    groups, group = np.unique(keys, axis=0, return_inverse=True)
    group, exposures = group.ravel(), model.sets.exposures
    treated = _unions(group, cell, weights, model)

    # A baseline is weighted as the cells that it stands beside are.
    beside = baseline != _ALONE
    with_baseline, of_baseline = np.unique(group[beside], return_inverse=True)
    matched = weights[beside] * exposures[cell[beside]] / exposures[baseline[beside]]
    untreated = _unions(of_baseline, baseline[beside], matched, model)
    pooled = model.pooled(sparse.vstack([treated, untreated], format="csr"))

    of_lines = {
        line: set(target[model.members[line][model.members[line] >= 0]].tolist())
        for line in set(background.tolist()) - {_ALONE}
    }
    partners = [of_lines.get(line, set()) for line in groups[:, 1].tolist()]
    accounts, members = _accounts(groups, partners, treated @ exposures, target.max() + 1)
    shares = sparse.csr_array(members * (treated @ exposures))
    shares = sparse.csr_array(shares / np.maximum(shares.sum(axis=1), 1e-300)[:, None])
    of_baselines = shares @ indicators(with_baseline, len(groups)).T
    return accounts, Contrasts(pooled, sparse.hstack([shares, -of_baselines], format="csr"))


def total_effects(
    model: LinearModel, target: Array, strengths: Array, features: Array, pool: Pool
) -> tuple[Accounts, Measured]:
    """Return the accounts, and their effects on these features."""
    accounts, contrasts = _contrasts(model, target, strengths)

    def measure(chosen: slice) -> Measured:
        found = contrasts.scored(chosen)[0]
        return Measured.of(found, found.values, features)

    parts = list(pool.map(measure, contrasts.batches()))
    values, errors = zip(*((part.values, part.errors) for part in parts), strict=True)
    return accounts, Measured(np.vstack(values), np.vstack(errors))
