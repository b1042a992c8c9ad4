"""Writing files so that an interruption leaves nothing half-written."""

import os
import secrets
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path, which takes the place of `path` if the block ends without error."""
    target = Path(path).resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: its folder does not exist.")
    temporary = target.with_name(f".{secrets.token_hex(4)}.{target.name}")
    earlier = target.stat() if target.exists() else None
    try:
        if earlier is not None:  # which may be private
            temporary.touch(0o600)
        yield temporary
        with open(temporary, "r+b") as file:
            os.fsync(file.fileno())
        if earlier is not None:
            with suppress(OSError, AttributeError):  # not one's own group, or Windows
                os.chown(temporary, -1, earlier.st_gid)
            temporary.chmod(stat.S_IMODE(earlier.st_mode))
        os.replace(temporary, target)
    finally:
        temporary.unlink(missing_ok=True)
