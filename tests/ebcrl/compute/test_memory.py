"""The figure for the memory, and sizes that are refused before they are allocated."""

import subprocess
import sys
import zipfile

import numpy as np
import pytest
from scipy import sparse

import ebcrl
from ebcrl._compute import memory
from ebcrl._inputs.files.matrix_market import read_matrix

needs_posix = pytest.mark.skipif(sys.platform == "win32", reason="needs ulimit and cgroups")


@needs_posix
@pytest.mark.parametrize(
    ("line", "file"),
    [
        ("0::/slurm/job/step", "slurm/job/memory.max"),
        ("5:cpu,memory:/slurm/job/step", "memory/slurm/memory.limit_in_bytes"),
    ],
)
def test_the_limit_of_an_enclosing_control_group_counts(tmp_path, monkeypatch, line, file):
    (tmp_path / "own").write_text(f"1:pids:/other\n{line}\n")
    (tmp_path / file).parent.mkdir(parents=True)
    (tmp_path / file).write_text("123456789\n")
    monkeypatch.setattr(memory, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    assert memory._machine_memory.__wrapped__() == 123456789


@needs_posix
def test_ulimit_counts():
    code = """
import resource
from ebcrl._compute.memory import total_memory
resource.setrlimit(resource.RLIMIT_AS, (10**9, resource.getrlimit(resource.RLIMIT_AS)[1]))
print(total_memory())
"""
    assert int(subprocess.check_output([sys.executable, "-c", code])) == 10**9


def test_the_user_may_state_the_memory(monkeypatch):
    monkeypatch.setenv("EBCRL_MEMORY", "1.5 GiB")
    assert memory.total_memory() == 1.5 * 2**30
    monkeypatch.setenv("EBCRL_MEMORY", "plenty")
    with pytest.raises(ValueError, match="EBCRL_MEMORY must be a size"):
        memory.total_memory()


@pytest.fixture
def four_gigabytes(monkeypatch):
    monkeypatch.setenv("EBCRL_MEMORY", "4G")


@pytest.mark.parametrize(
    "header",
    [
        "coordinate integer general\n3000000000 40 1",
        "coordinate integer general\n40 900000000 1",
        "coordinate real general\n50000 40000 1500000000",
        "array real general\n50000 40000",
    ],
)
def test_a_matrix_market_header_is_checked_first(four_gigabytes, tmp_path, header):
    (tmp_path / "X.mtx").write_text(f"%%MatrixMarket matrix {header}\n1 1 5\n")
    with pytest.raises(ebcrl.TooLargeError):
        read_matrix(tmp_path / "X.mtx")


@pytest.mark.parametrize("shape", [(3 * 10**9, 5), (10**9, 5), (5, 3 * 10**9)])
def test_a_coo_matrix_is_checked_before_it_is_converted(four_gigabytes, shape):
    with pytest.raises(ebcrl.TooLargeError):
        ebcrl.fit(sparse.coo_array(([1.0], ([0], [0])), shape), ["a", "control"])


def test_an_array_in_a_saved_result_is_checked_first(four_gigabytes, tmp_path):
    with zipfile.ZipFile(tmp_path / "fit.npz", "w") as file, file.open("latents.npy", "w") as entry:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**9, 4)}
        np.lib.format.write_array_header_1_0(entry, header)
    with pytest.raises(ebcrl.TooLargeError):
        ebcrl.load(tmp_path / "fit.npz")


def test_thousands_of_levels_are_refused():
    rows = np.arange(12_000)
    with pytest.raises(ebcrl.TooLargeError, match=r"3,000 levels.*pass replicates"):
        ebcrl.fit(np.ones((12_000, 5)), ["a", "control"] * 6000, covariates=(rows // 4).astype(str))
