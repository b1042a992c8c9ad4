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

_IN_NUMBERS = b"0123456789+-.eE \t\r\nnNaAiIfF"

File = IO[bytes] | gzip.GzipFile


class _Checked(io.RawIOBase):
    """A header, and then the file's numbers. SciPy passes over some text, and crashes on other."""

    def __init__(self, header: bytes, file: File) -> None:
        self._waiting, self._file = header, file
        self._has_ended = False
        self.stray = b""  # the first byte that is no part of a number

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if not self._waiting and not self._has_ended:
            self._waiting = self._file.read(len(buffer))
            self.stray = self._waiting.translate(None, _IN_NUMBERS)[:1]
            if self.stray or not self._waiting:
                self._waiting, self._has_ended = b"\n", True
        content, self._waiting = self._waiting[: len(buffer)], self._waiting[len(buffer) :]
        buffer[: len(content)] = content
        return len(content)


def is_matrix_market(path: Path) -> bool:
    return path.name.lower().endswith((".mtx", ".mtx.gz"))


def _read_header(path: Path, file: File) -> bytes:
    """Return the header with "real" for "integer": R writes 1e+05, which SciPy would cut to 1."""
    banner = re.sub(rb"(?i)(unsigned-)?integer", b"real", file.readline())
    lines = (line for line in file if line.strip() and not line.lstrip().startswith(b"%"))
    sizes = [int(size) for size in next(lines, b"").split()]
    n_rows, n_columns, *n_entries = sizes
    limits.check_stored(str(path), (n_rows, n_columns), *n_entries[:1] or [n_rows * n_columns])
    is_general = banner.lower().split()[4:5] == [b"general"]
    if min(n_rows, n_columns) < 1 or not (is_general or n_rows == n_columns):
        raise ValueError(f"its kind of matrix cannot be {n_rows} by {n_columns}")
    return banner + " ".join(map(str, sizes)).encode() + b"\n"


def _read(path: Path, file: File) -> Any:
    checked = _Checked(_read_header(path, file), file)
    try:
        return scipy_io.mmread(io.BufferedReader(checked, 2**20))
    finally:
        if checked.stray:
            raise ValueError(f"it has {checked.stray.decode('latin-1')!r} among its numbers")


def read_matrix(path: Path) -> Any:
    path.stat()  # for the plain error if it is absent
    try:
        with gzip.open(path) if path.suffix.lower() == ".gz" else open(path, "rb") as file:
            matrix = _read(path, file)
    except TooLargeError:
        raise
    except (ValueError, EOFError, OSError, OverflowError, zlib.error) as error:
        raise ValueError(f"{path} is not a whole Matrix Market file ({error}).") from None
    return sparse.csr_array(matrix) if sparse.issparse(matrix) else matrix
