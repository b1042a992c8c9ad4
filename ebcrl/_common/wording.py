"""How messages write an argument: as Python does, or as the command's file or flag."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Spelling = Callable[[str, str | None], str]

_OF_FILES = ("label_column", "encoding", "decimal", "transpose", "ignore")


def _in_python(argument: str, value: str | None) -> str:
    if argument in _OF_FILES:
        return f"ebcrl.File(path, {argument}={value or '...'})"
    return argument if value is None else f"{argument}={value}"


_SPELLING: ContextVar[Spelling] = ContextVar("spelling", default=_in_python)


def spell(argument: str, value: str | None = None) -> str:
    """Return an argument as the caller writes it, with any `value`, which is Python source."""
    return _SPELLING.get()(argument, value)


@contextmanager
def spelling(function: Spelling) -> Iterator[None]:
    """Let this thread's messages write their arguments as `function` does."""
    token = _SPELLING.set(function)
    try:
        yield
    finally:
        _SPELLING.reset(token)
