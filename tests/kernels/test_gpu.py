"""The CUDA kernels without a GPU: run in the simulator, and compiled for real architectures."""

import inspect
import os
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import ebcrl
from ebcrl._methods.paper.score import tensor_layout
from ebcrl_kernels.blanket import Blanket, Terms
from ebcrl_kernels.bspline import Grid
from ebcrl_kernels.negative_binomial import Factors
from ebcrl_kernels.tensor_coupled import Coupled

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]


def python(*arguments, **environment):
    return subprocess.run(
        [sys.executable, *arguments],
        env=os.environ | environment,
        cwd=ROOT,
        capture_output=True,
        text=True,
    )


needs_numba_cuda = pytest.mark.skipif(not find_spec("numba_cuda"), reason="needs ebcrl[cuda]")


def test_numbas_own_cuda_target_is_refused(small, monkeypatch):
    monkeypatch.setattr("ebcrl._compute.workspaces.device.find_spec", lambda name: None)
    with pytest.raises(ValueError, match="numba-cuda is not installed"):
        ebcrl.fit(small.X, small.A, small.dag, device="cuda")


@needs_numba_cuda
def test_simulated_fits_agree_with_the_cpu():
    run = python("-m", "benchmarks.gpu", NUMBA_ENABLE_CUDASIM="1")
    assert run.returncode == 0, run.stdout + run.stderr
    assert run.stdout.count("differs from the CPU") == 12 and "17 kernels ran" in run.stdout


@needs_numba_cuda
@pytest.mark.parametrize(
    ("fault", "symptom"),
    [
        ("race(); print('race', is_spoiled())", "race True"),
        ("no_memory(); cuda.device_array = cuda.to_device = None; differs()", "GB on the GPU"),
    ],
)
def test_the_simulator_sees_a_race_and_a_full_device(fault, symptom):
    code = f"""
import time, types
from numba import cuda
from benchmarks import gpu

def racing_add(self, array, index, value):
    before = array[index]
    time.sleep(1e-5)
    array[index] = before + value

def race():
    cuda.simulator.kernelapi.FakeCUDAAtomic.add = racing_add

def no_memory():
    memory = types.SimpleNamespace(free=1000)
    cuda.current_context = lambda: types.SimpleNamespace(get_memory_info=lambda: memory)

def differs():
    return gpu.difference(gpu.fits("paper", 16, 5))

def is_spoiled():
    try:
        return differs() > 1e-3
    except ValueError as error:  # lost terms can leave a Gram matrix indefinite
        return "singular" in str(error)

gpu.crowd_the_simulator()
{fault}
"""
    run = python("-c", code, NUMBA_ENABLE_CUDASIM="1")
    assert symptom in run.stdout + run.stderr


@needs_numba_cuda
def test_x_is_sent_once_or_else_streamed_and_one_thread_launches():
    code = """
import threading
import numpy as np
from benchmarks import gpu
from benchmarks.gpu import LocalRows, Pool, device, open_gpu

gpu.crowd_the_simulator()
device.FEWEST_ENTRIES, sent, threads = 0, [], set()
send, launch = device.sent, device.launch
device.sent = lambda array: (sent.append(array), send(array))[1]
device.launch = lambda *given: (threads.add(threading.get_ident()), launch(*given))
X = gpu.sparse_screen(40, 6, 0.5)[0]
for room in (1e9, 0):
    with Pool(2) as pool:
        open_gpu(pool, *X.shape, 1, 1)
        pool.device.room, rows = room, LocalRows([X], width=2**21)
        for _ in range(2):
            assert np.allclose(rows.projected(np.eye(6), pool), X.toarray())
        print(sum(own.size for own in sent if own.dtype == np.float32) / X.nnz, len(rows.blocks))
        sent.clear()
print(threads == {threading.get_ident()})
"""
    run = python("-c", code, NUMBA_ENABLE_CUDASIM="1")
    assert run.stdout.split() == ["1.0", "3", "2.0", "3", "True"], run.stderr


def test_cuda_is_neither_probed_unasked_nor_replaced_in_silence():
    code = (
        "import sys, ebcrl; d = ebcrl.datasets.simulate(n_per_domain=50); "
        "ebcrl.fit(d.X, d.A, d.dag); print('numba.cuda' in sys.modules); "
        "ebcrl.fit(d.X, d.A, d.dag, device='cuda')"
    )
    run = python("-c", code, CUDA_VISIBLE_DEVICES="")
    assert run.stdout.strip() == "False"
    assert re.search(r"ValueError: device is 'cuda', but .*ebcrl\[cuda12\]", run.stderr)


def floats(ndim):
    return np.zeros((2,) * ndim)


def integers(ndim):
    return np.zeros((2,) * ndim, np.int64)


def example_slab():
    from ebcrl_kernels.gpu.slabs import Slab

    return Slab(singles(1), integers(1).astype(np.int32), integers(1), False, 0)


def singles(ndim):
    return floats(ndim).astype(np.float32)


def example_arguments():
    """A value of the right type for each parameter name of the kernels."""
    grid = Grid(-1.0, 1.0, 3)
    layout = tensor_layout(ebcrl.graphs.chain(3), grid)
    return {
        **dict.fromkeys(["y", "mean", "variance", "out"], np.asfortranarray(floats(2))),
        **dict.fromkeys(
            ["total", "projector", "mixing", "centres", "bounds", "coefficients"], floats(2)
        ),
        **dict.fromkeys(["weights", "limits"], floats(1)),
        **dict.fromkeys(["domain", "lots", "rows", "choice"], integers(1)),
        "slab": example_slab(),
        **dict.fromkeys(["scales", "sizes", "centre", "values"], floats(1)),
        **dict.fromkeys(["design", "sets"], (floats(1), integers(1), integers(1))),
        "group": integers(1),
        "are_counts": True,
        "size": 0,
        "damping": 1.0,
        "maps": floats(3),
        "labels": integers(2),
        "grid": grid,
        "layout": layout,
        "model": Coupled(grid, layout, floats(1), floats(2), 1.0, 1.0),
        "terms": Terms(0, integers(2), integers(2), floats(2), floats(1)),
        "blanket": Blanket(
            integers(2), floats(2), floats(4), integers(1), integers(1), *map(floats, (5, 2, 3, 3))
        ),
    }


def arguments_of(kernel):
    """Some kernels have other types under the same names."""
    if kernel.__name__ in ("add_count_terms", "add_residual_sums"):
        return example_arguments() | {"total": floats(3)}
    if kernel.__name__ != "find_count_modes":
        return example_arguments()
    return {
        "slab": example_slab(),
        **dict.fromkeys(["known", "prior_means", "starts_at", "transposed"], singles(2)),
        **dict.fromkeys(["feature_scratch", "factor_scratch"], singles(3)),
        "model": Factors(*map(singles, (2, 2, 1, 1, 1))),
        "out": floats(2),
    }


def find_ptxas():
    packaged = (path for folder in sys.path for path in Path(folder).glob("nvidia/*/bin/ptxas"))
    return shutil.which("ptxas") or next(packaged, None)


@pytest.mark.skipif(not find_spec("numba_cuda"), reason="needs ebcrl[cuda]")
@pytest.mark.parametrize("capability", [(8, 0), (9, 0)])
def test_every_kernel_compiles_without_spills(capability, monkeypatch, tmp_path):
    from numba import cuda
    from numba.cuda.typing.typeof import typeof

    from ebcrl_kernels.gpu import additive, counts, linear, products, regression, tensor

    device = SimpleNamespace(compute_capability=capability)
    monkeypatch.setattr(cuda.dispatcher, "get_current_device", lambda: device)
    kernels = [
        kernel.py_func
        for module in (additive, counts, linear, products, regression, tensor)
        for kernel in vars(module).values()
        if isinstance(kernel, cuda.dispatcher.CUDADispatcher) and not kernel.targetoptions["device"]
    ]
    assert len(kernels) == 17
    for kernel in kernels:
        arguments = arguments_of(kernel)
        signature = tuple(typeof(arguments[name]) for name in inspect.signature(kernel).parameters)
        (tmp_path / "kernel.ptx").write_text(cuda.compile_ptx(kernel, signature, cc=capability)[0])
        command = [find_ptxas(), "-v", "-arch=sm_{}{}".format(*capability), "kernel.ptx"]
        log = subprocess.run(
            command, cwd=tmp_path, capture_output=True, text=True, check=True
        ).stderr
        assert set(re.findall(r"(\d+) bytes spill", log)) == {"0"}, f"{kernel.__name__}: {log}"
