"""Results as versioned `.npz` files. docs/file-format.md describes the format.

The tags below and the field names of their classes are part of the format. A change to either
needs a new version, and a step in `load` that upgrades the older ones.
"""

import json
import zipfile
import zlib
from dataclasses import fields, is_dataclass
from os import PathLike
from typing import IO, Any

import numpy as np

from ebcrl_kernels.bspline import Grid
from ebcrl_kernels.prior import Prior
from ebcrl_kernels.tensor_layout import TensorLayout

from . import __version__
from ._adaptive.blanket import BlanketScore
from ._adaptive.gaussian import GaussianScore
from ._denoiser import Denoiser
from ._features import Features
from ._files import replacing
from ._gaps import Imputer
from ._likelihood.prior import PriorScore
from ._likelihood.result import LikelihoodResult
from ._measurement import Measurement
from ._names import Names
from ._paper.score import CoupledTensorScore, TensorScore
from ._report import DomainCheck, Report
from ._result import Experiment, Result
from ._types import Array

FORMAT = 1
_CLASSES: dict[str, Any] = {
    "result": Result,
    "likelihood result": LikelihoodResult,
    "experiment": Experiment,
    "names": Names,
    "report": Report,
    "domain check": DomainCheck,
    "denoiser": Denoiser,
    "features": Features,
    "measurement": Measurement,
    "imputer": Imputer,
    "blanket score": BlanketScore,
    "gaussian score": GaussianScore,
    "tensor score": TensorScore,
    "coupled tensor score": CoupledTensorScore,
    "tensor layout": TensorLayout,
    "grid": Grid,
    "prior score": PriorScore,
    "prior": Prior,
}
_TAGS = {kind: tag for tag, kind in _CLASSES.items()}
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    KeyError,
    TypeError,
    ValueError,
    NotImplementedError,
)


def _field_names(kind: Any) -> list[str]:
    return [field.name for field in fields(kind)] if is_dataclass(kind) else list(kind._fields)


def _encode(value: Any, path: str, arrays: dict[str, Any]) -> Any:
    if isinstance(value, np.ndarray):
        arrays[path] = value
        return {"array": path}
    if type(value) in _TAGS:
        own = {name.lstrip("_"): getattr(value, name) for name in _field_names(type(value))}
        encoded = {
            key: _encode(item, f"{path}.{key}".lstrip("."), arrays) for key, item in own.items()
        }
        return {"type": _TAGS[type(value)], "fields": encoded}
    if isinstance(value, dict):
        return {"mapping": value}
    if isinstance(value, list):
        return [_encode(item, f"{path}.{k}", arrays) for k, item in enumerate(value)]
    return value.item() if isinstance(value, np.generic) else value


def _decode(value: Any, arrays: dict[str, Array]) -> Any:
    if isinstance(value, list):
        return [_decode(item, arrays) for item in value]
    if not isinstance(value, dict):
        return value
    if "array" in value:
        return arrays[value["array"]]
    if "mapping" in value:
        return value["mapping"]
    kind = _CLASSES[value["type"]]
    return kind(
        *(_decode(value["fields"][name.lstrip("_")], arrays) for name in _field_names(kind))
    )


def write(result: Result, file: IO[bytes]) -> None:
    arrays: dict[str, Any] = {"ebcrl_format": FORMAT, "ebcrl_version": __version__}
    header = json.dumps(_encode(result, "", arrays))
    np.savez(file, header=np.frombuffer(header.encode(), np.uint8), **arrays)


def save(result: Result, path: str | PathLike[str]) -> None:
    with replacing(path) as temporary, open(temporary, "wb") as file:
        write(result, file)


def _read_arrays(file: Any) -> dict[str, Array]:
    with zipfile.ZipFile(file) as archive:
        arrays = {}
        for name in archive.namelist():
            with archive.open(name) as member:
                arrays[name.removesuffix(".npy")] = np.lib.format.read_array(
                    member, allow_pickle=False
                )
                member.read()  # the checksum is tested at the end
        return arrays


def load(path: str | PathLike[str] | IO[bytes]) -> Result:
    """Read a result that `Result.save` wrote, in this release or an earlier one."""
    try:
        arrays = _read_arrays(path)
        version = int(arrays["ebcrl_format"])
        if version <= FORMAT:
            return _decode(json.loads(arrays["header"].tobytes()), arrays)
    except _DAMAGE as error:
        raise ValueError(
            f"{path} is truncated, damaged, or not a result of ebcrl ({error})."
        ) from None
    raise ValueError(
        f"{path} has format {version}, from a newer ebcrl ({arrays.get('ebcrl_version')}). "
        f"This one reads formats up to {FORMAT}. Upgrade ebcrl."
    )


load.__module__ = "ebcrl"  # pickles name this function, so it must be found at its public home
