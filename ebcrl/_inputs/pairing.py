"""The one rule that pairs the rows of X with those of labels, covariates, weights and outputs.

Rows go by name where both sides have names, and else by position. Names that merely count the rows
are none, unless the other side holds the same numbers.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._common.names import listing
from .._common.optional import is_frame, is_series
from .._exceptions import DataWarning, warn
from .._types import Array
from .matching import as_name


@dataclass(frozen=True)
class Side:
    title: str  # for messages
    n_rows: int
    names: Iterable[Any] | None


def _only_count(names: Sequence[str]) -> bool:
    return all(name == str(place) for place, name in enumerate(names))


def _examples(names: Sequence[str]) -> str:
    return listing([repr(name) for name in names[:3]], len(names), most=3)


def _refuse_repeats(names: Iterable[str], side: Side, other: Side) -> None:
    repeated = [name for name, count in Counter(names).items() if count > 1]
    if repeated:
        raise ValueError(
            f"{side.title} cannot be paired with {other.title} by name, since it repeats the row "
            f"names {_examples(repeated)}. Make the names unique."
        )


def _by_position(wanted: Side, found: Side) -> None:
    if found.n_rows != wanted.n_rows:
        raise ValueError(
            f"{found.title} has {found.n_rows} rows, but {wanted.title} has {wanted.n_rows}."
        )


def pair_rows(
    wanted: Side, found: Side, *, spare_expected: bool = False, strangers_allowed: bool = False
) -> Array | None:
    """Where each wanted row stands among those found, or None if they go by position.

    With `strangers_allowed`, sides of one length that share no name go by position, with a warning.
    """
    if wanted.names is None or found.names is None:
        _by_position(wanted, found)
        return None
    own, others = [as_name(name) for name in wanted.names], [as_name(name) for name in found.names]
    if own == others:
        return None
    needed, offered = set(own), set(others)
    same_length = len(own) == len(others)
    if same_length and needed != offered and (_only_count(own) or _only_count(others)):
        return None
    if same_length and strangers_allowed and needed.isdisjoint(offered):
        warn(
            f"{found.title} and {wanted.title} share no row name, so their rows are paired by "
            f"position: {others[0]!r} with {own[0]!r}, and so on.",
            DataWarning,
        )
        return None

    absent = [name for name in own if name not in offered]
    spare = [name for name in others if name not in needed]
    if absent:
        instead = f" It has {len(spare)} others: {_examples(spare)}." if spare else ""
        raise ValueError(
            f"{found.title} has no row {_examples(absent)}: it lacks {len(absent)} of the "
            f"{len(own)} rows of {wanted.title}.{instead}"
        )
    _refuse_repeats((name for name in others if name in needed), found, wanted)
    _refuse_repeats(own, wanted, found)
    if spare and not spare_expected:
        warn(
            f"{found.title} has {len(spare)} rows that {wanted.title} lacks, which are not used: "
            f"{_examples(spare)}.",
            DataWarning,
        )
    places = {name: place for place, name in enumerate(others)}
    return np.array([places[name] for name in own], int)


def aligned(values: Any, argument: str, n_rows: int, row_names: Array | None) -> Any:
    """A pandas object in the order of the rows of X. Anything else is left as it is."""
    if row_names is None or not (is_frame(values) or is_series(values)):
        return values
    index = values.index
    if len(index) == n_rows and np.array_equal(index.to_numpy(), row_names):
        return values
    order = pair_rows(Side("X", n_rows, row_names), Side(argument, len(index), index))
    return values if order is None else values.take(order)
