"""Row names that two tools have spelled differently, as "AAAC-1" and "lane2_AAAC"."""

import os
import re
from collections.abc import Callable

_BARCODE = re.compile(r"[ACGTN]{8,}")
_SEPARATORS = re.compile(r"[-_.:#| ]")
_AFFIX = re.compile(r".*_|", re.DOTALL)  # up to the last separator
_WELL_SUFFIX = re.compile(r"_\d+$")


def _one_separator(names: list[str]) -> list[str]:
    """R turns a dash into a dot."""
    return [_SEPARATORS.sub("_", name.strip()) for name in names]


def _shared_length(names: list[str]) -> int:
    return len(_AFFIX.findall(os.path.commonprefix(names))[0])  # noqa: RUF071 (no paths)


def _without_prefix(names: list[str]) -> list[str]:
    names = _one_separator(names)
    start = _shared_length(names)
    return [name[start:] for name in names]


def _without_affixes(names: list[str]) -> list[str]:
    backward = _without_prefix([name[::-1] for name in _without_prefix(names)])
    return [name[::-1] for name in backward]


def _without_well(names: list[str]) -> list[str]:
    return [_WELL_SUFFIX.sub("", name) for name in _without_prefix(names)]


def _bases(names: list[str]) -> list[str]:
    return ["_".join(_BARCODE.findall(name)) or name for name in names]


# From the one that keeps most of a name to the one that keeps least.
_SPELLINGS: list[Callable[[list[str]], list[str]]] = [
    _one_separator,
    _without_prefix,
    _without_affixes,
    _without_well,
    _bases,
]


def are_barcodes(names: list[str]) -> bool:
    return 2 * sum(_BARCODE.search(name) is not None for name in names) > len(names)


def common_spelling(own: list[str], others: list[str]) -> tuple[list[str], list[str]] | None:
    """Both lists without what keeps them apart, if most names of the shorter then have a match."""
    for respell in _SPELLINGS:
        first, second = respell(own), respell(others)
        shared = set(first) & set(second)
        n_matched = min(sum(name in shared for name in side) for side in (first, second))
        # Names that all fall together, as "cell_1" and "cell_2" can, show nothing.
        if 2 * n_matched > min(len(own), len(others)) and len(shared) > 1:
            return first, second
    return None
