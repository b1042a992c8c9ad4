"""The choice of workspace. CUDA is imported and probed only when it is asked for."""

from importlib.util import find_spec

from numba import config

from ..._common.wording import spell
from ..pool import Pool
from .fused import FusedWorkspace
from .local import Workspace


def workspace_type(pool: Pool, method: str, is_remote: bool, known_mixing: bool) -> type[Workspace]:
    """Return the workspace that serves a method where the pool computes."""
    if pool.device is not None:
        from .gpu import CudaWorkspace

        return CudaWorkspace
    if is_remote:
        from .cluster import ClusterWorkspace

        return ClusterWorkspace
    return FusedWorkspace if method == "paper" and not known_mixing else Workspace


def open_gpu(pool: Pool, n_rows: int, n_features: int, n_nodes: int, n_labels: int) -> None:
    """Give the pool a GPU for a problem of this size, or say at once why none can take it."""
    advice = (
        "It needs an NVIDIA GPU, its driver, and: pip install 'ebcrl[cuda12]' or 'ebcrl[cuda13]'. "
        f"Or use {spell('device', repr('cpu'))}."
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
    from ..cuda.device import CudaDevice

    pool.device = CudaDevice(pool, n_rows, n_features, n_nodes, n_labels)
