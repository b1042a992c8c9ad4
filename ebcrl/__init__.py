"""Empirical Bayes for causal representation learning. Start with `ebcrl.fit`."""

from . import datasets, graphs, metrics
from ._exceptions import ConvergenceWarning, DataWarning, EbcrlWarning, TooLargeError
from ._fit import fit
from ._result import Result

__version__ = "0.1.0"
__all__ = [
    "ConvergenceWarning",
    "DataWarning",
    "EbcrlWarning",
    "Result",
    "TooLargeError",
    "datasets",
    "fit",
    "graphs",
    "metrics",
]
