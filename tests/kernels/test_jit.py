"""How the kernels compile and cache. Each test works on its own copy of the package."""

import os
import platform
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.core.caching import IndexDataCacheFile

from ebcrl_kernels import jit, products, tensor_moments, tensor_tweedie

pytestmark = pytest.mark.slow

PROBE = """
import numpy as np
from copied.bspline_simd import Grid, locate_columns as kernel
print(kernel(np.full((1, 1), 0.6), Grid(0.0, 1.0, 4))[1].item(), len(kernel.stats.cache_misses))
"""


@pytest.fixture
def copy(tmp_path):
    source = Path(jit.__file__).parent
    return shutil.copytree(source, tmp_path / "copied", ignore=shutil.ignore_patterns("__py*"))


def cell_and_compilations(copy, before="", **environment):
    inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    command, env = [sys.executable, "-c", before + PROBE], inherited | environment
    return subprocess.check_output(command, cwd=copy.parent, env=env, text=True).split()


def test_cache_serves_later_processes_until_a_helper_changes(copy):
    assert cell_and_compilations(copy) == ["2", "1"]
    assert cell_and_compilations(copy) == ["2", "0"]
    helpers = copy / "bspline.py"
    helpers.write_text(helpers.read_text().replace("return cell, ", "return cell + 1, "))
    assert cell_and_compilations(copy) == ["3", "1"]


def test_a_damaged_or_unwritable_cache_costs_only_a_compilation(copy):
    assert cell_and_compilations(copy) == ["2", "1"]
    (stored,) = copy.glob("__pycache__/*.nbc")
    stored.write_bytes(stored.read_bytes()[:-9])
    assert cell_and_compilations(copy) == ["2", "1"]
    stored.unlink()
    stored.mkdir()  # so that both reading and writing it fail
    assert cell_and_compilations(copy) == ["2", "1"]


RACER = """
import sys, numpy as np
from copied.domains import domain_affine

for dtype in sys.argv[1:]:
    mean = np.empty((1, 1))
    domain_affine(np.full((1, 1), 3, dtype), np.zeros(1, np.int32), mean, np.full((1, 1, 2), 2.0))
    print(mean.item(), len(domain_affine.stats.cache_misses))
"""


def test_processes_that_compile_at_once_each_leave_their_own_code(copy):
    def start(*dtypes):
        command = [sys.executable, "-c", RACER, *dtypes]
        return subprocess.Popen(command, cwd=copy.parent, stdout=subprocess.PIPE, text=True)

    dtypes = ["float64", "float32", "int64", "int16"]
    for racer in [start(dtype) for dtype in dtypes]:
        assert racer.communicate()[0].split()[0] == "8.0"
    assert start(*dtypes).communicate()[0].split() == ["8.0", "0"] * 4


def test_disabling_the_jit_is_explained():
    code = "import ebcrl; d = ebcrl.datasets.simulate(); ebcrl.fit(d.X, d.A, d.dag)"
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    run = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True)
    assert b"ValueError: NUMBA_DISABLE_JIT is set" in run.stderr.splitlines()[-1]


def test_kernels_run_where_no_cache_can_be_written(copy):
    blocked = copy / "__pycache__"
    blocked.write_text("")  # a file in the way stops root too, which permissions would not
    assert cell_and_compilations(copy, HOME=str(blocked), XDG_CACHE_HOME=str(blocked))[0] == "2"


READ_ONLY = """
import tempfile

def refuse(*arguments, **options):
    raise PermissionError(13, "Read-only file system")

tempfile.TemporaryFile = refuse  # by which numba tries a folder; permissions do not stop root
"""


def test_a_warm_cache_serves_a_read_only_install(copy):
    assert cell_and_compilations(copy) == ["2", "1"]
    assert cell_and_compilations(copy, READ_ONLY) == ["2", "0"]


def test_numbas_own_index_still_mixes_up_processes(tmp_path):
    """This is why `cache.py` exists. Once it fails, `cache=True` can take its place."""
    first, second = (IndexDataCacheFile(str(tmp_path), "kernel", 0) for _ in range(2))
    save_data = first._save_data

    def after_the_other_process(name, data):
        second._load_index = dict  # it read the index before the first one wrote to it
        second.save("float32", "code for float32")
        save_data(name, data)

    first._save_data = after_the_other_process
    first.save("float64", "code for float64")
    assert IndexDataCacheFile(str(tmp_path), "kernel", 0).load("float32") == "code for float64"


X, LINE, PLACES = np.ones((4, 4)), np.ones(64), np.zeros(1, np.int64)
HOT_LOOPS = {
    products.project: (X, X),
    products.cross_product: (X, X),
    tensor_moments._add_planes: (LINE.copy(), PLACES, LINE, LINE, LINE, 8),
    tensor_tweedie._contract_parent: (LINE, PLACES, LINE, 4, LINE.copy()),
}


@pytest.mark.skipif(platform.machine() != "x86_64", reason="reads x86 assembly")
@pytest.mark.parametrize("kernel", HOT_LOOPS, ids=lambda kernel: kernel.__name__)
def test_hot_loops_use_vector_instructions(kernel):
    fresh = numba.njit(fastmath=jit._FASTMATH)(getattr(kernel, "py_func", kernel))  # uncached
    fresh(*HOT_LOOPS[kernel])
    assert re.search(r"(vfmadd\d+|mul)pd", fresh.inspect_asm(fresh.signatures[0]))


@pytest.mark.parametrize(
    "change",
    [
        ("import FunctionCache", "import Gone"),
        ("self._impl.", "self._gone."),
        ("self._load_", "self._gone_"),
    ],
)
def test_kernels_run_uncached_if_numbas_internals_change(copy, change, capfd):
    (copy / "cache.py").write_text((copy / "cache.py").read_text().replace(*change))
    assert cell_and_compilations(copy) == ["2", "1"]
    assert capfd.readouterr().err.count("cannot cache its kernels") == 1
