"""From a record, fresh or stored, to the result of its method."""

from os import PathLike
from typing import IO

from .._model import storage
from .._model.record import Record
from .comparison import Comparison
from .likelihood import LikelihoodResult
from .result import Result


def as_result(record: Record) -> Result:
    result_type = LikelihoodResult if record._method == "likelihood" else Result
    return result_type(**vars(record))


def load(path: str | PathLike[str] | IO[bytes]) -> Result | Comparison:
    """Read the `Result` or `Comparison` that `save` wrote, in this release or an earlier one.

    Parameters
    ----------
    path : str, path or binary file
        Loading runs no code from the file.

    Examples
    --------
    >>> screen = ebcrl.datasets.simulate_screen(3, n_features=60)
    >>> comparison = ebcrl.compare(screen.X, screen.labels)
    >>> comparison.save("saved.npz")
    >>> ebcrl.load("saved.npz")
    ebcrl comparison: 3 labels, 60 features
    """
    stored = storage.read(path)
    return as_result(stored) if isinstance(stored, Record) else Comparison(**vars(stored))


load.__module__ = "ebcrl"  # pickles name this function, so it must be found at its public home
