"""How a fit was called, and on which versions, for its report."""

import platform
from dataclasses import replace
from typing import Any

import numba
import numpy as np
import scipy

from .._common.version import __version__
from .._model.record import Record


def _described(value: Any) -> str:
    """Describe an argument in a few words. Data are named, and never copied."""
    parts = value if isinstance(value, list | tuple) and len(value) <= 10 else [value]
    if all(isinstance(part, str | int | float) for part in parts):
        return repr(value)
    return f"a {type(value).__name__}"


def with_scale(record: Record, scale: str) -> Record:
    """Return the record with the sentence on how `counts="auto"` read X, if there is one."""
    if not scale:
        return record
    choices = {"Scale": scale} | record._report.choices
    return replace(record, _report=replace(record._report, choices=choices))


def with_settings(record: Record, arguments: dict[str, Any], warnings: list[str]) -> Record:
    settings = {name: _described(value) for name, value in arguments.items() if value is not None}
    settings["versions"] = (
        f"ebcrl {__version__}, Python {platform.python_version()}, numba {numba.__version__}, "
        f"NumPy {np.__version__}, SciPy {scipy.__version__}"
    )
    report = replace(record._report, settings=settings, warnings=list(dict.fromkeys(warnings)))
    return replace(record, _report=report)
