"""The choice of workspace. CUDA is imported and probed only when it is asked for."""

from importlib.util import find_spec

from numba import config

from ..._common.wording import spell
from .fused import FusedWorkspace
from .local import Workspace


def workspace_type(
    device: str, method: str, is_remote: bool, known_mixing: bool
) -> type[Workspace]:
    if device == "cuda":
        return _cuda_workspace()
    if is_remote:
        from .cluster import ClusterWorkspace

        return ClusterWorkspace
    return FusedWorkspace if method == "paper" and not known_mixing else Workspace


def _cuda_workspace() -> type[Workspace]:
    advice = (
        "It needs an NVIDIA GPU, its driver, and: pip install 'ebcrl[cuda]'. Or use "
        f"{spell('device', repr('cpu'))}."
    )
    if not (config.ENABLE_CUDASIM or find_spec("numba_cuda")):
        raise ValueError(
            f"{spell('device')} is 'cuda', but numba-cuda is not installed, and the kernels do "
            f"not compile on numba's built-in CUDA target. {advice}"
        )
    try:
        from numba import cuda

        available = cuda.is_available()
    except Exception as error:  # each layer of the CUDA stack fails with its own class
        raise ValueError(
            f"{spell('device')} is 'cuda', but CUDA failed to load ({error}). {advice}"
        ) from error
    if not available:
        raise ValueError(f"{spell('device')} is 'cuda', but no usable GPU was found. {advice}")
    from .gpu import CudaWorkspace

    return CudaWorkspace
