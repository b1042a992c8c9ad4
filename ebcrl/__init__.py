"""Empirical Bayes for causal representation learning. Start with `ebcrl.fit`."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from ._common.version import __version__ as __version__
from ._exceptions import (
    ConvergenceWarning,
    DataWarning,
    EbcrlWarning,
    IdentificationWarning,
    TooLargeError,
)

if TYPE_CHECKING:
    from . import datasets, graphs, metrics
    from . import plot as plot
    from ._api.compare import compare
    from ._api.comparison import Comparison
    from ._api.estimator import EBCRL as EBCRL
    from ._api.fit import fit
    from ._api.loading import load
    from ._api.result import Result
    from ._inputs.files.file import File

__all__ = [
    "Comparison",
    "ConvergenceWarning",
    "DataWarning",
    "EbcrlWarning",
    "File",
    "IdentificationWarning",
    "Result",
    "TooLargeError",
    "compare",
    "datasets",
    "fit",
    "graphs",
    "load",
    "metrics",
]

# Names load on first use, so that importing is quick and needs no optional package.
_SUBMODULES = ("datasets", "graphs", "metrics", "plot")
_HOMES = {
    "fit": "._api.fit",
    "compare": "._api.compare",
    "Comparison": "._api.comparison",
    "File": "._inputs.files.file",
    "load": "._api.loading",
    "Result": "._api.result",
    "EBCRL": "._api.estimator",
}


def __getattr__(name: str) -> Any:
    if name in _SUBMODULES:
        return import_module(f".{name}", __name__)
    if name in _HOMES:
        return getattr(import_module(_HOMES[name], __name__), name)
    raise AttributeError(f"module 'ebcrl' has no attribute {name!r}")


def __dir__() -> list[str]:
    names = {*__all__, *_SUBMODULES, "__version__"}
    if find_spec("sklearn"):
        names.add("EBCRL")
    return sorted(names)
