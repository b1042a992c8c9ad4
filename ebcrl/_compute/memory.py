"""How much memory a fit may plan to use."""

import os
from pathlib import Path

from .._exceptions import TooLargeError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_ASSUMED = 16 * 2**30  # where the system does not say


def total_memory() -> int:
    """Bytes of physical memory, or the container's limit if that is lower."""
    try:
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError):
        total = _ASSUMED
    for path in _CONTAINER_LIMITS:
        try:
            total = min(total, int(Path(path).read_text()))
        except (OSError, ValueError):  # no such limit, or "max"
            continue
    return total


def require_memory(needed: int, what: str, remedy: str) -> None:
    if needed > total_memory() // 2:
        raise TooLargeError(
            f"{what} needs about {min(needed, 10**30) / 1e9:.3g} GB, over half of the "
            f"{total_memory() / 1e9:.3g} GB of memory. {remedy}"
        )
