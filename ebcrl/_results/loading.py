"""From a record, fresh or stored, to the result of its method."""

from os import PathLike
from typing import IO

from . import storage
from .likelihood import LikelihoodResult
from .record import Record
from .result import Result


def as_result(record: Record) -> Result:
    result_type = LikelihoodResult if record._method == "likelihood" else Result
    return result_type(**vars(record))


def load(path: str | PathLike[str] | IO[bytes]) -> Result:
    """Read a result that `Result.save` wrote, in this release or an earlier one."""
    return as_result(storage.read(path))


load.__module__ = "ebcrl"  # pickles name this function, so it must be found at its public home
