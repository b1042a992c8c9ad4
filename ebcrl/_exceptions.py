"""The warning and error classes."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from types import FrameType


class EbcrlWarning(UserWarning):
    """Base of every warning that ebcrl gives."""


class ConvergenceWarning(EbcrlWarning):
    """An iteration stopped before it reached its tolerance."""


class DataWarning(EbcrlWarning):
    """The data do not suit the model or its settings, so the result may be wrong."""


class IdentificationWarning(EbcrlWarning):
    """The experiments do not determine some latents. See `Result.identified`."""


class TooLargeError(ValueError, MemoryError):
    """The problem exceeds the memory of this machine or a stated limit."""


_GIVEN: ContextVar[list[str] | None] = ContextVar("warnings", default=None)


@contextmanager
def recording() -> Iterator[list[str]]:
    """Yield the list of the warnings that this thread gives meanwhile. They are still given."""
    given: list[str] = []
    token = _GIVEN.set(given)
    try:
        yield given
    finally:
        _GIVEN.reset(token)


def warn(message: str, category: type[EbcrlWarning]) -> None:
    """Warn at the caller's line, however deep in the package the cause was found."""
    if (given := _GIVEN.get()) is not None:
        given.append(message)
    package = str(Path(__file__).parent)
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
