"""Results as versioned `.npz` files. docs/file-format.md describes the format.

`schema` turns a result into named arrays and a header, and back. `upgrades` first brings an older
file to the present format, as data, so that only `schema` knows the classes.
"""

import json
import math
import zipfile
import zlib
from io import BytesIO
from os import PathLike
from pkgutil import resolve_name
from typing import IO, Any

import numpy as np

from ..._common.files import replacing
from ..._common.version import __version__
from ..._compute.memory import require_memory
from ..._exceptions import TooLargeError
from ..._types import Array
from ..record import Compared, Record
from . import schema
from .shapes import check_shapes, shapes_of
from .unmixing_errors import with_unmixing_errors
from .upgrades import upgraded

FORMAT = 6  # the version of the file format
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    LookupError,
    TypeError,
    ValueError,
    NotImplementedError,
)


def write(record: Record | Compared, file: IO[bytes]) -> None:
    if isinstance(record, Compared):
        header, entries = schema.describe_comparison(record)
    else:
        header, entries = schema.describe(record)
    header["shapes"] = shapes_of(entries)
    encoded = np.frombuffer(json.dumps(header).encode(), np.uint8)
    np.savez(file, ebcrl_format=FORMAT, ebcrl_version=__version__, header=encoded, **entries)


def pickled(record: Record | Compared) -> tuple[Any, ...]:
    """Return the versioned file and the public name of its reader, which outlive the private
    classes.
    """
    file = BytesIO()
    write(record, file)
    return resolve_name("ebcrl:load"), (BytesIO(file.getvalue()),)


def save(record: Record | Compared, path: str | PathLike[str]) -> None:
    with replacing(path) as temporary, open(temporary, "wb") as file:
        write(record, file)


def _claimed_bytes(archive: zipfile.ZipFile, name: str) -> int:
    with archive.open(name) as member:
        is_first_version = np.lib.format.read_magic(member) == (1, 0)
        formats = np.lib.format
        read = formats.read_array_header_1_0 if is_first_version else formats.read_array_header_2_0
        shape, _, dtype = read(member)
    return abs(math.prod(shape)) * dtype.itemsize


def _read_entries(file: Any) -> dict[str, Array]:
    entries = {}
    with zipfile.ZipFile(file) as archive:
        needed = sum(_claimed_bytes(archive, name) for name in archive.namelist())
        require_memory(needed, f"{file}: reading it", "It may be damaged.")
        for name in archive.namelist():
            with archive.open(name) as member:
                array = np.lib.format.read_array(member, allow_pickle=False)
                member.read()  # the checksum is tested at the end
            entries[name.removesuffix(".npy")] = array
    return entries


def read(path: str | PathLike[str] | IO[bytes]) -> Record | Compared:
    try:
        entries = _read_entries(path)
        version = int(entries["ebcrl_format"])
        if version <= FORMAT:
            header = json.loads(entries["header"].tobytes())
            if version < FORMAT:
                header, entries = upgraded(version, header, entries)
            check_shapes(header, entries)
            if header["method"] == "compare":
                return schema.restore_comparison(header, entries)
            record = schema.restore(header, entries)
            return with_unmixing_errors(record) if version < FORMAT else record
    except TooLargeError:
        raise
    except _DAMAGE as error:
        raise ValueError(
            f"{path} is truncated, damaged, or not a result of ebcrl ({error})."
        ) from None
    raise ValueError(
        f"{path} has format {version}, from a newer ebcrl ({entries.get('ebcrl_version')}). "
        f"This one reads formats up to {FORMAT}. Upgrade ebcrl."
    )
