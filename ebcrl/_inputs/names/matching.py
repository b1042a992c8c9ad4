"""Matching by name."""

from collections import Counter
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from typing import Any

import numpy as np

from ..._types import Array
from ..frames import columns_of


def as_name(value: Any) -> str:
    """Return a value as a name. 1, 1.0 and "1" are one name, since files and frames turn each into
    the others.
    """
    whole = isinstance(value, float | np.floating) and float(value).is_integer()
    return str(int(value) if whole else value)


def is_missing(value: Any) -> bool:
    return value is None or (not isinstance(value, str) and str(value) in ("nan", "<NA>", "NaT"))


def given_names(index: Iterable[Any]) -> list[str] | None:
    """Return the names on an axis of a frame, or None if they only count 0, 1, 2 and so on."""
    values = list(index)
    counting = all(
        isinstance(value, int | np.integer) and value == k for k, value in enumerate(values)
    )
    return None if counting else [as_name(value) for value in values]


def suggestion(name: str, known: Iterable[str]) -> str:
    by_lower = {other.lower(): other for other in known}
    close = get_close_matches(name.lower().strip(), by_lower, n=1, cutoff=0.5)
    if close:
        return f"Did you mean {by_lower[close[0]]!r}?"
    shown = ", ".join(map(repr, list(by_lower.values())[:8]))
    if len(by_lower) > 8:
        return f"There are: {shown} and {len(by_lower) - 8} more."
    return f"There are: {shown or 'none'}."


def require_distinct(names: Sequence[str], what: str) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise ValueError(f"{what} must have distinct names, but {name!r} occurs {count} times.")


def positions(wanted: Sequence[str], found: Sequence[str], argument: str, kind: str) -> Array:
    """Return where each wanted name stands among the `kind`s of an argument."""
    if list(wanted) == list(found):
        return np.arange(len(wanted))
    require_distinct(wanted, f"To be matched with {argument}, the {kind}s")
    needed = set(wanted)
    require_distinct([name for name in found if name in needed], f"The {kind}s of {argument}")
    place = {name: k for k, name in enumerate(found)}
    for name in wanted:
        if name not in place:
            spare = [other for other in found if other not in needed] or found
            raise ValueError(f"{argument} has no {kind} {name!r}. {suggestion(name, spare)}")
    return np.array([place[name] for name in wanted], int)


def by_name(value: Any, axis: int, names: Sequence[str] | None, argument: str) -> Any:
    """Return a frame or series with one axis in the order of `names`, if both have names."""
    if axis == 1 and names is not None and (columns := columns_of(value)) is not None:
        order = positions(names, list(columns), argument, "column")
        return np.column_stack(list(columns.values()))[:, order]
    found = given_names(value.axes[axis]) if axis < len(getattr(value, "axes", ())) else None
    if names is None or found is None:
        return value
    return value.take(positions(names, found, argument, ("row", "column")[axis]), axis=axis)
