"""A progress bar for long work."""

import sys
from collections.abc import Iterable
from typing import TypeVar

Item = TypeVar("Item")
_QUIET_SECONDS = 1.0  # shorter work shows no bar


def _someone_is_watching() -> bool:
    in_notebook = "ipykernel" in sys.modules
    return in_notebook or (sys.stderr is not None and sys.stderr.isatty())


def watched(items: Iterable[Item], count: int, title: str, progress: bool | None) -> Iterable[Item]:
    """Return the items, with a bar. With `progress=None` only slow work shows one, to a person."""
    if not (_someone_is_watching() if progress is None else progress):
        return items
    from tqdm import tqdm

    return tqdm(items, title, count, leave=False, delay=0 if progress else _QUIET_SECONDS)


def steps(count: int, title: str, progress: bool | None) -> Iterable[int]:
    return watched(range(count), count, title, progress)
