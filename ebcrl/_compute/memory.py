"""How much memory a fit may plan to use."""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from .._exceptions import TooLargeError

_OVERRULE = "EBCRL_MEMORY"
_OWN_GROUPS, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
_POWERS = {"": 0, "K": 1, "M": 2, "G": 3, "T": 4}


def _limit_files() -> Iterator[Path]:
    """Yield the files with the memory limits of this process's control group and its parents."""
    try:
        lines = [line.split(":", 2) for line in _OWN_GROUPS.read_text().splitlines()]
    except OSError:
        return
    for _, controllers, group in lines:
        if controllers and "memory" not in controllers.split(","):
            continue
        own = Path(group.lstrip("/"))
        for folder in (own, *own.parents):
            yield _GROUPS / folder / "memory.max"
            yield _GROUPS / "memory" / folder / "memory.limit_in_bytes"


@cache
def _machine_memory() -> int:
    if sys.platform == "win32":
        import psutil

        return int(psutil.virtual_memory().total)
    total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    for path in _limit_files():
        with suppress(OSError, ValueError):  # no such limit, or "max"
            total = min(total, int(path.read_text()))
    return total


def _process_limits() -> list[int]:
    """Return the limits of `ulimit -v` and `ulimit -d`."""
    if sys.platform == "win32":
        return []
    import resource

    limits = [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    return [limit for limit in limits if limit != resource.RLIM_INFINITY]


def total_memory() -> int:
    """Return the bytes that the user allows, or else the least of the machine's and the process's
    limits.
    """
    stated = os.environ.get(_OVERRULE, "").strip()
    if not stated:
        return min([_machine_memory(), *_process_limits()])
    size = re.fullmatch(r"(\d+\.?\d*(?:E\d\d?)?) ?([KMGT]?)I?B?", stated.upper())
    if size is None:
        raise ValueError(f"{_OVERRULE} must be a size such as 64G or 500M; got {stated!r}.")
    return int(float(size[1]) * 1024 ** _POWERS[size[2]])


def require_memory(needed: int, what: str, remedy: str) -> None:
    if needed > total_memory() // 2:
        raise TooLargeError(
            f"{what} needs about {min(needed, 10**30) / 1e9:.3g} GB, over half of the "
            f"{total_memory() / 1e9:.3g} GB of memory. {remedy} If there is more memory, state it "
            f"as in {_OVERRULE}=64G."
        )
