"""The arguments of `predict`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._effects.design.cells import ALL_CONTEXTS
from ..._inputs import checks
from ..._inputs.labels.combinations import parts_of, with_bars_read
from ..._inputs.labels.controls import is_control_word
from ..._inputs.labels.design import Labels, read_labels
from ..._inputs.names.matching import as_name, suggestion
from ..._types import Array


@dataclass(frozen=True)
class Condition:
    members: tuple[int, ...]  # places among the single labels, rising; none for a control
    context: int
    dose: float | None  # None for each label's average

    @classmethod
    def stored(cls, members: Array, context: int, dose: float) -> "Condition":
        """Return the condition of a row of `Combinations`."""
        present = tuple(sorted(members[members >= 0].tolist()))
        return cls(present, int(context), None if np.isnan(dose) else float(dose))


@dataclass(frozen=True)
class Vocabulary:
    """What a request may name."""

    singles: list[str]
    aliases: dict[str, str]  # other names for some of them
    controls: list[str]
    columns: list[str]  # the single labels that the columns of an unnamed matrix stand for
    contexts: list[str]
    has_doses: bool

    def name(self, condition: Condition) -> str:
        """Return the label of a condition, as `read` takes it."""
        return "+".join(self.singles[member] for member in condition.members) or "control"

    def _labels(self, A: Any) -> Labels:
        is_flat = np.ndim(A) == 1 and np.asarray(A).dtype.kind in "biuf"
        is_line = is_flat and len(A) == len(self.columns) and np.isin(A, (0, 1)).all()
        if np.ndim(A) == 0 or (
            is_line and not set(map(as_name, A)) <= {*self.singles, *self.controls}
        ):
            A = [A]
        if np.size(A) == 0:
            raise ValueError("A is empty: it needs a label, or a list of them.")
        labels = read_labels(A)
        if isinstance(labels.kinds, list):
            return labels.renamed(with_bars_read(labels.kinds, self.singles, warns=False))
        if labels.columns is None and labels.kinds.shape[1] != len(self.columns):
            raise ValueError(
                f"A has {labels.kinds.shape[1]} unnamed columns, but needs {len(self.columns)}. "
                "Or name the labels, as in ['a+b']."
            )
        return Labels(labels.kinds, labels.kind, labels.columns or self.columns).named()

    def _members(self, label: str, places: dict[str, int]) -> tuple[int, ...]:
        members = set()
        for part in [] if label in self.controls else parts_of(label, places):
            if part in places:
                members.add(places[part])
            elif part not in self.controls and not is_control_word(part):
                raise ValueError(
                    f"A has the label {part!r}, which no row had, so its effect is not known. "
                    f"{suggestion(part, self.singles)}"
                )
        return tuple(sorted(members))

    def _contexts(self, context: Any, count: int) -> list[int]:
        if context is None:
            return [ALL_CONTEXTS] * count
        if not self.contexts:
            raise ValueError("context was given, but the effects were estimated without one.")
        names = [as_name(name) for name in one_each("context", np.array(context, object), count)]
        for name in set(names) - set(self.contexts):
            hint = suggestion(name, self.contexts)
            raise ValueError(f"context is {name!r}, which no row had. {hint}")
        return [self.contexts.index(name) for name in names]

    def _doses(self, doses: Any, count: int) -> list[float | None]:
        if doses is None:
            return [None] * count
        if not self.has_doses:
            raise ValueError(
                "doses were given, but the result holds no effects by dose. Estimate them with "
                "doses."
            )
        values = one_each("doses", checks.finite_array("doses", doses), count)
        if (values < 0).any():
            raise ValueError(f"doses must be at least 0; got {values.min():g}.")
        return list(values.tolist())

    def read(self, A: Any, doses: Any, context: Any) -> list[Condition]:
        labels = self._labels(A)
        places = {label: place for place, label in enumerate(self.singles)}
        places = {name: places[label] for name, label in self.aliases.items()} | places
        members = [self._members(label, places) for label in labels.kinds]
        count = len(labels.kind)
        asked = zip(
            labels.kind, self._contexts(context, count), self._doses(doses, count), strict=True
        )
        return [
            Condition(() if dose == 0 else members[kind], place, dose)
            for kind, place, dose in asked
        ]


def one_each(argument: str, values: Array, n_labels: int) -> Array:
    if values.shape not in ((), (n_labels,)):
        raise ValueError(f"{argument} must be one value, or one for each of the {n_labels} labels.")
    return np.broadcast_to(values, n_labels)
