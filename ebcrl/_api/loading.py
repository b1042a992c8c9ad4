"""From a record, fresh or stored, to the result of its method."""

from os import PathLike
from typing import IO, Any

from .._model import storage
from .._model.record import Record
from .comparison import Comparison
from .likelihood import LikelihoodResult
from .result import Result


def as_result(record: Record) -> Result:
    result_type = LikelihoodResult if record._method == "likelihood" else Result
    return result_type(**vars(record))


def load(path: str | PathLike[str] | IO[bytes]) -> Any:
    """Read the `Result` or `Comparison` that `save` wrote, in this release or an earlier one."""
    stored = storage.read(path)
    return as_result(stored) if isinstance(stored, Record) else Comparison(**vars(stored))


load.__module__ = "ebcrl"  # pickles name this function, so it must be found at its public home
