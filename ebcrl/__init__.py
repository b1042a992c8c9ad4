"""Empirical Bayes for causal representation learning. Start with `ebcrl.fit`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._exceptions import (
    ConvergenceWarning,
    DataWarning,
    EbcrlWarning,
    IdentificationWarning,
    TooLargeError,
)

if TYPE_CHECKING:
    from . import datasets, graphs, metrics
    from ._fit import fit
    from ._result import Result

__version__ = "0.1.0"
__all__ = [
    "ConvergenceWarning",
    "DataWarning",
    "EbcrlWarning",
    "IdentificationWarning",
    "Result",
    "TooLargeError",
    "datasets",
    "fit",
    "graphs",
    "metrics",
]

# Names load on first use, so that importing is quick and needs no optional package.
_SUBMODULES = ("datasets", "graphs", "metrics")
_HOMES = {"fit": "._fit", "Result": "._result"}


def __getattr__(name: str) -> Any:
    if name in _SUBMODULES:
        return import_module(f".{name}", __name__)
    if name in _HOMES:
        return getattr(import_module(_HOMES[name], __name__), name)
    raise AttributeError(f"module 'ebcrl' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*__all__, *_SUBMODULES, *_HOMES, "__version__"})
