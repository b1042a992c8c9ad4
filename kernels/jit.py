"""The decorators that compile kernels, and the array types they take."""

import hashlib
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable
from numpy.typing import NDArray

Array = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

# Enough freedom to vectorise sums, without assuming away NaN and infinity.
_FASTMATH = {"contract", "reassoc", "nsz", "arcp"}
_OPTIONS = {"fastmath": _FASTMATH, "error_model": "numpy", "no_cfunc_wrapper": True}


def _source_digest() -> str:
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:10]


_DIGEST = _source_digest()


def _needs_jit(*arguments: Any) -> None:
    raise ValueError(
        "NUMBA_DISABLE_JIT is set, but ebcrl's kernels use vector instructions that exist only "
        "in compiled code. Unset it."
    )


@cache
def _warn_of_no_cache() -> None:
    warnings.warn(
        f"ebcrl cannot cache its kernels under numba {numba.__version__}, whose internals have "
        "changed. Results are the same, but each process compiles anew. Upgrade ebcrl.",
        stacklevel=2,
    )


def _compiled(function: Function, **options: Any) -> Function:
    # numba names cache files after the function and watches only its own source file.
    # With the digest in the name, an edit to a helper elsewhere cannot leave it stale.
    function.__qualname__ += f"_{_DIGEST}"
    if numba.config.DISABLE_JIT:
        return cast(Function, _needs_jit)
    compiled = numba.njit(nogil=True, **_OPTIONS, **options)(function)
    try:
        from .cache import SharedCache

        compiled._cache = SharedCache(function, _warn_of_no_cache)
    except RuntimeError:  # the source is in no file, as in a frozen program
        pass
    except (ImportError, AttributeError, TypeError):
        _warn_of_no_cache()
    return compiled


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL, and cache on disk where a folder is writable."""
    return _compiled(function)


def flat_kernel(function: Function) -> Function:
    """Compile a kernel that allocates nothing, and so is spared the counting of references."""
    return _compiled(function, _nrt=False)


def subkernel(function: Function) -> Function:
    """Compile a part of a kernel, which is faster for having no entry from Python."""
    return register_jitable(**_OPTIONS)(function)


def flat_subkernel(function: Function) -> Function:
    """Compile a part of a flat kernel."""
    return register_jitable(**_OPTIONS, _nrt=False)(function)


def helper(function: Function) -> Function:
    """Make a plain function callable from CPU kernels, CUDA kernels and Python alike."""
    return register_jitable(forceinline=True, **_OPTIONS)(function)
