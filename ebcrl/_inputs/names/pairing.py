"""The one rule that pairs the rows of X with those of labels, covariates, weights and outputs.

Rows go by name where both sides have names, and else by position. Names that merely count the rows
are none, unless the other side holds the same numbers.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._common.names import listing
from ..._common.optional import is_frame, is_series
from ..._common.wording import spell
from ..._exceptions import DataWarning, warn
from ..._types import Array
from .barcodes import are_barcodes, common_spelling, plain_spelling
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


def _plain_but_for(kept: set[str], names: list[str]) -> list[str]:
    spellings = zip(names, plain_spelling(names), strict=True)
    return [name if name in kept else plain for name, plain in spellings]


def _respelled(
    own: list[str], others: list[str], wanted: Side, found: Side
) -> tuple[list[str], list[str]]:
    """Return both lists without the prefixes and suffixes that keep most of the names apart, if any
    do.
    """
    exact, n_fewer = set(own) & set(others), min(len(set(own)), len(set(others)))
    if len(exact) == n_fewer:
        return own, others
    keys: tuple[list[str], list[str]] | None
    if 2 * len(exact) > n_fewer:  # then the rest can differ only as R makes them
        keys = _plain_but_for(exact, own), _plain_but_for(exact, others)
    else:
        keys = common_spelling(own, others)
    if keys is None or len(shared := set(keys[0]) & set(keys[1])) <= len(exact):
        return own, others
    for names, side_keys, side in ((own, keys[0], wanted), (others, keys[1], found)):
        uses = Counter(side_keys)
        if repeated := [key for key in shared if uses[key] > 1]:
            alike = [name for name, key in zip(names, side_keys, strict=True) if key == repeated[0]]
            raise ValueError(
                f"{found.title} and {wanted.title} name their rows alike only without a prefix or "
                f"suffix, but {side.title} then cannot tell {_examples(alike)} apart. Give both "
                "the same names."
            )
    example = next(
        key for name, key in zip(own, keys[0], strict=True) if key in shared and name not in exact
    )
    warn(
        f"{found.title} and {wanted.title} differ in a prefix or suffix of their row names, or in "
        f"their separators or case, and are paired without it: {others[keys[1].index(example)]!r} "
        f"with "
        f"{own[keys[0].index(example)]!r}, and so on. If that is wrong, give both the same names.",
        DataWarning,
    )
    name_of_key = dict(zip(keys[0], own, strict=True))
    return own, [name_of_key.get(key, name) for key, name in zip(keys[1], others, strict=True)]


def pair_rows(
    wanted: Side,
    found: Side,
    *,
    spare_expected: bool = False,
    strangers_allowed: bool = False,
    may_lack: bool = False,
) -> Array | None:
    """Return where each wanted row stands among those found, or None if they go by position.

    With `strangers_allowed`, sides of one length that share no name go by position, with a warning,
    unless both hold barcodes. With `may_lack`, a row that is not found gets -1.
    """
    if wanted.names is None or found.names is None:
        _by_position(wanted, found)
        return None
    wanted_names, others = (
        [as_name(name) for name in wanted.names],
        [as_name(name) for name in found.names],
    )
    if wanted_names == others:
        return None
    same_length = len(wanted_names) == len(others)
    if (
        same_length
        and set(wanted_names) != set(others)
        and (_only_count(wanted_names) or _only_count(others))
    ):
        return None
    wanted_names, others = _respelled(wanted_names, others, wanted, found)
    needed, offered = set(wanted_names), set(others)
    are_strangers = needed.isdisjoint(offered)
    if are_strangers and are_barcodes(wanted_names) and are_barcodes(others):
        strangers_allowed = False
    if same_length and strangers_allowed and are_strangers:
        warn(
            f"{found.title} and {wanted.title} share no row name, so their rows are paired by "
            f"position: {others[0]!r} with {wanted_names[0]!r}, and so on.",
            DataWarning,
        )
        return None

    absent = [name for name in wanted_names if name not in offered]
    spare = [name for name in others if name not in needed]
    # Calls are of the cells at hand. If most are of others, the file is of another sample.
    if absent and not (may_lack and 2 * len(spare) < len(others)):
        instead = f" It has {len(spare)} others: {_examples(spare)}." if spare else ""
        remedy = (
            f" If they have no guide call, pass {spell('omit', repr(''))}."
            if found.title == "A" and not are_strangers
            else ""
        )
        raise ValueError(
            f"{found.title} has no row {_examples(absent)}: it lacks {len(absent)} of the "
            f"{len(wanted_names)} rows of {wanted.title}.{instead}{remedy}"
        )
    _refuse_repeats((name for name in others if name in needed), found, wanted)
    _refuse_repeats(wanted_names, wanted, found)
    if spare and not spare_expected:
        warn(
            f"{found.title} has {len(spare)} rows that {wanted.title} lacks, which are not used: "
            f"{_examples(spare)}.",
            DataWarning,
        )
    places = {name: place for place, name in enumerate(others)}
    return np.array([places.get(name, -1) for name in wanted_names], int)


def aligned(
    values: Any, argument: str, n_rows: int, row_names: Array | None, may_lack: bool = False
) -> Any:
    """Return a pandas object in the order of the rows of X. Anything else is left as it is."""
    if row_names is None or not (is_frame(values) or is_series(values)):
        return values
    index = values.index
    if len(index) == n_rows and np.array_equal(index.to_numpy(), row_names):
        return values
    sides = Side("X", n_rows, row_names), Side(argument, len(index), index)
    order = pair_rows(*sides, may_lack=may_lack)
    return values if order is None else values.reset_index(drop=True).reindex(order)
