"""Matrix Market files, checked against the limits before they are read."""

import gzip
import io
import re
import zlib
from pathlib import Path
from typing import IO, Any

from scipy import io as scipy_io
from scipy import sparse

from ..._exceptions import TooLargeError
from .. import limits

_LONGEST_BANNER = 200


class _WithRealValues(io.RawIOBase):
    """The file, with "real" for "integer" in its banner. R writes 1e+05, which SciPy cuts to 1."""

    def __init__(self, file: IO[bytes] | gzip.GzipFile) -> None:
        self._file = file
        self._banner = re.sub(rb"(?i)(unsigned-)?integer", b"real", file.readline(_LONGEST_BANNER))

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        content = self._banner[: len(buffer)] or self._file.read(len(buffer))
        self._banner = self._banner[len(buffer) :]
        buffer[: len(content)] = content
        return len(content)


def is_matrix_market(path: Path) -> bool:
    return path.name.lower().endswith((".mtx", ".mtx.gz"))


def _check_header(path: Path, file: IO[bytes] | gzip.GzipFile) -> None:
    lines = (line.split() for line in file if line.strip() and not line.startswith(b"%"))
    n_rows, n_columns, *n_entries = map(int, next(lines, []))
    limits.check_stored(str(path), (n_rows, n_columns), *n_entries[:1] or [n_rows * n_columns])


def read_matrix(path: Path) -> Any:
    path.stat()  # for the plain error if it is absent
    try:
        with gzip.open(path) if path.suffix.lower() == ".gz" else open(path, "rb") as file:
            _check_header(path, file)
            file.seek(0)
            matrix = scipy_io.mmread(io.BufferedReader(_WithRealValues(file), 2**20))
    except TooLargeError:
        raise
    except (ValueError, EOFError, OSError, OverflowError, zlib.error) as error:
        raise ValueError(f"{path} is not a whole Matrix Market file ({error}).") from None
    return sparse.csr_array(matrix) if sparse.issparse(matrix) else matrix
