"""Row names that two tools have spelled differently, as "AAAC-1" and "lane2_AAAC", or as paths."""

import os
import re
from collections.abc import Iterator
from itertools import combinations

_BARCODE = re.compile(r"[ACGTN]{8,}")
_SEPARATORS = re.compile(r"\W|(?<=[^\W_])(?=Aligned\.|ReadsPerGene\.)")  # STAR puts none
_FROM_R = re.compile(r"^X(?=[\d_])")
_AFFIX = re.compile(r".*_|", re.DOTALL)  # up to the last separator
_WELL_SUFFIX = re.compile(r"_\d+$")
_MOST_WORDS = 40  # of a path, from its end


def plain_spelling(names: list[str]) -> list[str]:
    """Return names without what R alters: it makes dots of signs, and puts an X before a digit."""
    return [_FROM_R.sub("", _SEPARATORS.sub("_", name.strip())) for name in names]


def _shared_length(names: list[str]) -> int:
    return len(_AFFIX.findall(os.path.commonprefix(names))[0])  # noqa: RUF071 (no paths)


def _without_prefix(names: list[str]) -> list[str]:
    names = plain_spelling(names)
    start = _shared_length(names)
    return [name[start:] for name in names]


def _without_affixes(names: list[str]) -> list[str]:
    backward = _without_prefix([name[::-1] for name in _without_prefix(names)])
    return [name[::-1] for name in backward]


def _without_well(names: list[str]) -> list[str]:
    return [_WELL_SUFFIX.sub("", name) for name in _without_prefix(names)]


def _bases(names: list[str]) -> list[str]:
    return ["_".join(_BARCODE.findall(name)) or name for name in names]


def _within(long: list[str], short: list[str]) -> list[str]:
    """Return each long name as the longest short one among its words, if just one is longest."""
    known, found = set(short), []
    for name in long:
        words = name.split("_")[-_MOST_WORDS:]
        spans = {
            "_".join(words[start:end]) for start, end in combinations(range(len(words) + 1), 2)
        }
        held = sorted(spans & known - {""}, key=len, reverse=True)
        is_clear = held and all(f"_{other}_" in f"_{held[0]}_" for other in held)
        found.append(held[0] if is_clear else name)
    return found


def _spellings(own: list[str], others: list[str]) -> Iterator[tuple[list[str], list[str]]]:
    """Yield both lists, from the spelling that keeps most of a name to the one that keeps least."""
    first, second = plain_spelling(own), plain_spelling(others)
    yield first, second
    first, second = ([name.casefold() for name in side] for side in (first, second))
    yield first, second
    for respell in (_without_prefix, _without_affixes):
        yield respell(own), respell(others)
    if not (are_barcodes(own) or are_barcodes(others)):  # a path holds the name of its sample
        yield _within(first, second), second
        yield first, _within(second, first)
    for respell in (_without_well, _bases):
        yield respell(own), respell(others)


def are_barcodes(names: list[str]) -> bool:
    return 2 * sum(_BARCODE.search(name) is not None for name in names) > len(names)


def common_spelling(own: list[str], others: list[str]) -> tuple[list[str], list[str]] | None:
    """Return both lists without what keeps them apart, if most names of the shorter then have a
    match.
    """
    for first, second in _spellings(own, others):
        shared = set(first) & set(second)
        n_matched = min(sum(name in shared for name in side) for side in (first, second))
        # Names that all fall together, as "cell_1" and "cell_2" can, show nothing.
        if 2 * n_matched > min(len(own), len(others)) and len(shared) > 1:
            return first, second
    return None
