"""Which labels mean no intervention, and which mean that nobody knows."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np

from ..._common.names import listing
from ..._common.wording import spell
from ..._exceptions import DataWarning, warn
from ..names.matching import as_name, is_missing, suggestion
from .combinations import parts_of

_WORDS = "none|obs|observational|reference|dmso|vehicle|untreated"
_NUMBERED = r"(control|ctrl|ntc?|non[-_ ]?targeting([-_ ]?control)?)([-_. ]?(s?g)?[-_]?\d+)?"
# A typist may leave a space or a full stop behind.
_CONTROL = re.compile(rf"|\s*({_WORDS}|{_NUMBERED})[\s.,;]*", re.IGNORECASE)
# Each of these can also be a treatment, so it counts only where there is no other control.
_LIKELY_CONTROL = re.compile(
    r"(sg[-_]?)?(ntc?|ctrl|control|non[-_ ]?target(ing)?|no[-_ ]?target|aavs1|safe[-_ ]?harbou?r"
    r"|scrambled?|intergenic|neg(ative)?[-_ ]?(con|ctrl|control))([-_. ]?(s?g)?[-_]?\d+)*",
    re.IGNORECASE,
)
_UNASSIGNED = ("", "none")  # controls by long use, but also what pipelines write for no guide


@lru_cache(2**17)  # combinations repeat their parts
def is_control_word(label: str) -> bool:
    return _CONTROL.fullmatch(label) is not None


def is_likely_control(label: str) -> bool:
    return _LIKELY_CONTROL.fullmatch(label) is not None and not is_control_word(label)


def label_list(argument: str, given: Any) -> list[str]:
    """Return an argument's labels as a list. A missing value stands for the empty label."""
    if given is None:
        return []
    values = [given] if np.ndim(given) == 0 and not isinstance(given, set) else list(given)
    if any(np.ndim(value) or isinstance(value, bool | dict) for value in values):
        raise ValueError(f"{argument} must be a label, or a list of labels; got {given!r}.")
    return ["" if is_missing(value) else as_name(value) for value in values]


@dataclass(frozen=True)
class Roles:
    """What the user said of some labels."""

    controls: list[str]
    omitted: list[str]  # their rows have no say in the fit, and are scored without a label
    treated: list[str] = field(default_factory=list)  # no controls, whatever their names
    control_is_zero: bool = False  # X holds changes from a control that has no rows

    @classmethod
    def of(cls, control: Any, omit: Any, not_control: Any) -> "Roles":
        treated = label_list("not_control", not_control)
        roles = cls(label_list("control", control), label_list("omit", omit), treated)
        for label in set(roles.controls) & set(treated):
            raise ValueError(f"{spell('control')} and {spell('not_control')} both name {label!r}.")
        for label in set(roles.controls) & set(roles.omitted):
            raise ValueError(f"{spell('control')} and {spell('omit')} both name {label!r}.")
        return roles

    def with_zero_read(self, labels: list[str]) -> "Roles":
        """Decide what `control=0` means.

        A control 0 is a label if a row has it, and else the value of every feature.
        """
        if self.controls != ["0"] or any("0" in parts_of(label) for label in labels):
            return self
        return replace(self, controls=[], control_is_zero=True)

    @property
    def takes_missing(self) -> bool:
        return "" in self.controls or "" in self.omitted

    def targets_nothing(self, label: str, nodes: Collection[str] = ()) -> bool:
        """Return whether a label is a control. A node's name wins over the usual words."""
        if label in self.controls or label in self.omitted:
            return True
        return is_control_word(label) and label not in nodes and label not in self.treated

    def with_likely_controls(
        self, labels: list[str], acting: Collection[str], has_controls: bool
    ) -> "Roles":
        """Return the roles with labels that are often controls taken as such.

        `acting` are the nodes, and the labels that are given a target.
        """
        parts = dict.fromkeys(part for label in labels for part in parts_of(label, acting))
        declared = {*acting, *self.controls, *self.omitted, *self.treated}
        likely = [part for part in parts if part not in declared and is_likely_control(part)]
        if not likely:
            return self
        usual = [part for part in parts if self.targets_nothing(part, acting)]
        if not (has_controls or self.control_is_zero) and set(usual) <= set(self.omitted):
            return replace(self, controls=[*self.controls, *likely])
        warn(
            f"{spell('A')} has labels that are often controls: "
            f"{listing(list(map(repr, likely)))}. Beside the other controls they stay labels. To "
            f"pool them, pass {spell('control', repr(likely[0]))}. To keep them apart in silence, "
            f"pass {spell('not_control', repr(likely[0]))}.",
            DataWarning,
        )
        return self

    def refuse_unknown(self, labels: list[str] | None) -> None:
        """Refuse a named control or omitted label that no row has.

        `labels` is None if A is a matrix.
        """
        given = {"control": self.controls, "omit": self.omitted, "not_control": self.treated}
        for argument, named in given.items():
            if not named:
                continue
            if labels is None:
                raise ValueError(f"{argument} names labels, but A is a matrix of 0 and 1.")
            parts = [part for label in labels for part in (label, *parts_of(label))]
            for label in set(named) - set(parts):
                raise ValueError(
                    f"{spell(argument)} names {label!r}, but no row has that label. "
                    f"{suggestion(label, labels)}"
                )


def refuse_controls_beside_zero(controls: list[str], n_rows: int) -> None:
    """Refuse control rows where the control is said to be 0.

    `controls` are the labels that are taken as such, and `n_rows` all the untargeted rows.
    """
    if n_rows == 0:
        return
    remedy = "Leave control out."
    if controls:
        remedy += (
            f" Or, if {controls[0]!r} is a treatment, pass "
            f"{spell('not_control', repr(controls[0]))}."
        )
    raise ValueError(
        f"{spell('control')} is 0 and no row has that label, which says that {spell('X')} holds "
        f"changes from a control with no rows. But {n_rows} rows are controls. {remedy}"
    )


def warn_of_unassigned(counts: dict[str, int], declared: Collection[str]) -> None:
    """Warn of labels that are taken as controls, but may mean that no guide was assigned.

    `counts` has the rows of each label that is taken as a control.
    """
    doubtful = [label for label in counts if label.lower() in _UNASSIGNED and label not in declared]
    others = [repr(label) for label in counts if label.lower() not in _UNASSIGNED]
    if doubtful and others:
        warn(
            f"{sum(counts[label] for label in doubtful)} rows labelled "
            f"{listing(list(map(repr, doubtful)))} are taken as controls, beside "
            f"{listing(others)}. If they have no assigned guide, pass "
            f"{spell('omit', repr(doubtful[0]))}: they are then scored, but have no say in the "
            f"fit. If they are controls, pass {spell('control', repr(doubtful[0]))}.",
            DataWarning,
        )
