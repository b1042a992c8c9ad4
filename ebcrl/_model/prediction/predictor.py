"""The prediction of any condition, seen or not."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from ..._common.names import listing
from ..._effects.conditions.table import Combinations, Conditions
from ..._effects.design.cells import ALL_CONTEXTS
from ..._effects.model import Models
from ..._effects.table import FeatureEffects
from ..._effects.tabulation import Shrunk, shrunk_to_multiple
from ..._exceptions import DataWarning, warn
from ..._inputs import checks
from ..._types import Array
from .learning import Examples, Rule, learn_rule
from .requests import Condition, Vocabulary
from .rule import Masking, power_sum
from .singles import Effect, Singles, stored_effect

Single = Callable[[int, int, float | None], Effect]  # `Singles.effect`, remembered for one call
_MOST_DOSES = 12  # that are tried for a goal: curves are straight between theirs


def _without_graph() -> list[Masking | None]:
    return [None]


class Predictor:
    def __init__(
        self,
        shared: FeatureEffects,
        conditions: Conditions,
        models: Models | None,
        controls: list[str],
        columns: list[str] | None = None,
        aliases: dict[str, str] | None = None,
        maskings: Callable[[], list[Masking | None]] = _without_graph,
    ) -> None:
        """Hold the effects to predict from.

        The first of the `maskings` serves unless seen combinations favour another.
        """
        if (shift := conditions.shared_shift) is not None:  # the table has departures from it
            shares = shift.shares[:, None]
            shrunk = shared.shrunk + shares * shift.features.shrunk
            deviations = np.hypot(shared.deviations, shares * shift.features.deviations)
            shared = replace(shared, shrunk=shrunk, deviations=deviations)
        self.units, self._maskings, self._table = shared.units, maskings, shared
        self._combinations, self._singles = conditions.combinations, Singles(shared, conditions)
        fits = models.fits[:1] if models else ()
        additive = (members for model in fits for members in model.members[model.is_additive])
        self._additive = {tuple(members[members >= 0].tolist()) for members in additive}
        self._curves, singles = conditions.dose_curves, shared.singles.labels.tolist()
        self.vocabulary = Vocabulary(
            singles=singles,
            aliases=aliases or {},
            controls=controls,
            columns=columns or [str(place) for place in range(len(singles))],
            contexts=conditions.contexts.names.tolist() if conditions.contexts else [],
            has_doses=conditions.dose_curves is not None,
        )

    @cached_property
    def _seen(self) -> dict[Condition, int]:
        """Return the line of each stored combination."""
        stored = self._combinations
        if stored is None:
            return {}
        conditions = map(Condition.stored, stored.members, stored.context, stored.doses)
        lines = enumerate(conditions)
        return {
            condition: line
            for line, condition in lines
            if not np.isnan(stored.estimates[line]).all()
        }

    @cached_property
    def _by_members(self) -> dict[tuple[int, ...], list[Condition]]:
        found: dict[tuple[int, ...], list[Condition]] = {}
        for condition in self._seen:
            found.setdefault(condition.members, []).append(condition)
        return found

    def _seen_as(self, asked: Condition) -> list[Condition]:
        """Return the stored combinations that it stands for: several, if it names no context or
        dose.
        """
        return [
            condition
            for condition in self._by_members.get(asked.members, [])
            if asked.context in (ALL_CONTEXTS, condition.context)
            and asked.dose in (None, condition.dose)
        ]

    def is_seen(self, asked: Condition) -> bool:
        """Return whether rows had these labels together."""
        return len(asked.members) < 2 or bool(self._seen_as(asked))

    @property
    def seen_combinations(self) -> list[Condition]:
        return list(
            dict.fromkeys(replace(condition, context=ALL_CONTEXTS) for condition in self._seen)
        )

    @property
    def most_members(self) -> int:
        """Return the size of the largest combination that was seen, and at least 2."""
        return max([2, *map(len, self._by_members)])

    @property
    def doses(self) -> list[float]:
        """Return the doses that were seen, or evenly many among them if they are many."""
        if self._curves is None:
            return []
        seen = np.unique(self._curves.doses[self._curves.context == ALL_CONTEXTS])
        places = np.linspace(0, len(seen) - 1, min(len(seen), _MOST_DOSES))
        return list(seen[places.round().astype(int)].tolist())

    def labels_at(self, dose: float | None) -> list[int]:
        """Return the single labels whose effect is known at this dose."""
        labels, curves = np.arange(len(self.vocabulary.singles)), self._curves
        if dose is not None and curves is not None:
            reach = (curves.context == ALL_CONTEXTS) & (curves.highest_doses >= dose)
            labels = np.unique(curves.label[reach])
        return [label for label in labels.tolist() if not self._singles.is_hidden(label)]

    def at_seen_doses(self, asked: Condition) -> list[Condition]:
        """Return the condition at each dose that all its members reach, or as it is if none."""
        doses = [dose for dose in self.doses if set(asked.members) <= set(self.labels_at(dose))]
        return [replace(asked, dose=dose) for dose in doses if asked.members] or [asked]

    def doubt(self, asked: Condition) -> float:
        """Return the variance of a combination's interaction, summed over the features."""
        effects = np.nan_to_num(self._of_members(asked, self._singles.effect)[0])
        return float(self.rule.variance(effects, np.zeros(effects.shape[1])).sum())

    def _of_members(self, asked: Condition, single: Single) -> tuple[Array, Array]:
        """Return the members' effects (members, features), and the sum of their variances."""
        effects = [single(member, asked.context, asked.dose) for member in asked.members]
        variances = np.sum([effect.variances for effect in effects], axis=0)
        return np.array([effect.means for effect in effects]), variances

    @cached_property
    def _examples(self) -> Examples | None:
        stored = self._combinations
        if stored is None:
            return None
        usable = {
            condition: line for condition, line in self._seen.items() if stored.members_seen[line]
        }
        if not usable:
            return None
        single, lines = cache(self._singles.effect), list(usable.values())
        effects, variances = zip(
            *(self._of_members(condition, single) for condition in usable), strict=True
        )
        estimates, errors = (
            stored.estimates[lines].astype(float),
            stored.errors[lines].astype(float),
        )
        if np.isnan(errors).all():  # nothing showed the noise, so all entries count alike
            errors[:] = 1e-3 * np.nanmax(np.abs(estimates)) + 1e-30
        is_gap = np.isnan(estimates + errors + [of_members.sum(axis=0) for of_members in effects])
        if is_gap.all():
            return None
        return Examples(
            members=[condition.members for condition in usable],
            singles=[np.nan_to_num(of_members) for of_members in effects],
            single_variances=np.nan_to_num(variances),
            estimates=np.where(is_gap, 0, estimates),
            errors=np.where(is_gap, np.inf, errors),
        )

    @cached_property
    def rule(self) -> Rule:
        if self._examples is None:
            return Rule.assumed(self._maskings()[0])
        return learn_rule(self._examples, self._maskings())

    @cached_property
    def _lines(self) -> dict[Condition, int]:
        """Return the line of each combination that the table of features has."""
        lines = np.flatnonzero(~self._table.is_single & ~np.isnan(self._table.shrunk).all(axis=1))
        labels = self._table.labels[lines].tolist()
        return dict(
            zip(self.vocabulary.read(labels, None, None) if labels else [], lines, strict=True)
        )

    def _is_measured(self, asked: Condition) -> bool:
        """Return whether the table's line is the combination's own, and not its members' sum."""
        return asked.members not in self._additive

    def _of_seen(self, asked: Condition, stored: Combinations, single: Single) -> Effect:
        """Return the combination's own estimate, shrunk toward a multiple of the rule's."""
        line, (effects, variances) = self._seen[asked], self._of_members(asked, single)
        prior = Shrunk(
            self.rule.mean(asked.members, np.nan_to_num(effects))[None], np.sqrt(variances)[None]
        )
        estimates, errors = stored.estimates[[line]], stored.errors[[line]]
        means, deviations = shrunk_to_multiple(prior, estimates, errors, np.ones(1))
        means = np.where(np.isnan(errors), estimates, prior.means + means * errors)
        return Effect(means[0], (deviations * errors)[0] ** 2)

    def _from_seen_parts(self, asked: Condition, single: Single) -> list[Array]:
        """Return each seen combination of all members but one, combined with that one.

        It holds interactions that the single labels cannot show. But the graph knows better how the
        last member masks the others.
        """
        masking = self.rule.masking
        if masking is not None and masking.among(asked.members).any():
            return []
        found = []
        for last in asked.members:
            part = replace(
                asked, members=tuple(member for member in asked.members if member != last)
            )
            if self._seen_as(part):
                both = [self._effect(part, single), single(last, asked.context, asked.dose)]
                found.append(
                    power_sum(np.array([effect.means for effect in both]), self.rule.exponent)
                )
        return found

    def _effect(self, asked: Condition, single: Single) -> Effect:
        if not asked.members:
            return Effect(*np.zeros((2, len(self.units))))
        if asked in self._lines and self._is_measured(asked):
            return stored_effect(self._table, self._lines[asked])
        if self._combinations is not None and (seen := self._seen_as(asked)):
            each = [self._of_seen(condition, self._combinations, single) for condition in seen]
            variances = np.mean([effect.variances for effect in each], axis=0) / len(each)
            return Effect(np.mean([effect.means for effect in each], axis=0), variances)
        effects, variances = self._of_members(asked, single)
        if len(effects) == 1:
            return Effect(effects[0], variances)
        accounts = self._from_seen_parts(asked, single) or [self.rule.mean(asked.members, effects)]
        return Effect(np.mean(accounts, axis=0), self.rule.variance(effects, variances))

    def _refuse_hidden(self, unseen: list[Condition]) -> None:
        for member in sorted({member for condition in unseen for member in condition.members}):
            if self._singles.is_hidden(member):
                raise ValueError(
                    f"A has the label {self.vocabulary.singles[member]!r}, whose own effect is not "
                    "known: the design cannot tell it from another label, a covariate or the "
                    "baseline."
                )

    def warn_of_assumptions(self, unseen: list[Condition]) -> None:
        singles, contexts = self.vocabulary.singles, self.vocabulary.contexts
        pairs = {
            (member, condition.context) for condition in unseen for member in condition.members
        }
        absent = [pair for pair in sorted(pairs) if not self._singles.is_seen(*pair)]
        if absent:
            named = listing(
                [f"{singles[label]!r} in {contexts[context]!r}" for label, context in absent]
            )
            warn(
                f"No row had {named}. The effect in all contexts together stands in, with a wider "
                "deviation.",
                DataWarning,
            )
        if self._examples is None and any(len(condition.members) > 1 for condition in unseen):
            masked = (
                "" if self.rule.masking is None else ", and that a cut node masks its ancestors"
            )
            warn(
                "No combination was seen beside its single labels, so nothing shows how effects "
                "combine here. The prediction assumes that they fall a little short of adding: two "
                f"equal effects give {2 ** (1 / self.rule.exponent):.1f} times one{masked}. Its "
                "deviation allows for usual interactions, and not for strong ones.",
                DataWarning,
            )

    def effects(self, asked: list[Condition]) -> tuple[Array, Array]:
        """Return the means and deviations (conditions, features), on the scale of the features'
        table.
        """
        self._refuse_hidden([condition for condition in asked if not self._seen_as(condition)])
        single, tables = cache(self._singles.effect), np.empty((2, len(asked), len(self.units)))
        for line, own in enumerate(asked):
            found = self._effect(own, single)
            tables[:, line] = found.means, np.sqrt(found.variances)
        tables *= self.units
        return tables[0], tables[1]

    def predict(self, A: Any, doses: Any, context: Any, return_std: bool) -> Any:
        checks.flag("return_std", return_std)
        asked = self.vocabulary.read(A, doses, context)
        means, deviations = self.effects(asked)
        self.warn_of_assumptions([condition for condition in asked if not self._seen_as(condition)])
        return (means, deviations) if return_std else means
