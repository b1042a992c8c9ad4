"""`python -m benchmarks.startup [CHECKOUT]`: a process with one fit, first and later.

CHECKOUT is a folder with another version of ebcrl, whose first process is timed too.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from .timing import best_times

FIT = "import ebcrl; d = ebcrl.datasets.simulate(kappa=0.1); ebcrl.fit(d.X, d.A, d.dag)"
COUNT_FIT = (
    "import ebcrl; s = ebcrl.datasets.simulate_screen(counts=True, n_batches=3); "
    "ebcrl.fit(s.X, s.labels, covariates=s.batch, counts=True)"
)
TRIVIAL = """
import numba, numpy, scipy.linalg

@numba.njit(cache=True)
def first(values):
    return values[0]

first(numpy.ones(1))
"""


def _python(*arguments, **environment):
    environment = os.environ | environment
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an install has its bytecode
    subprocess.run([sys.executable, "-P", "-W", "ignore", *arguments], check=True, env=environment)


def _first_process(checkout, code):
    """Run the code on a copy of the kernels, since a checkout may hold a warm cache."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "ebcrl").symlink_to(Path(checkout, "ebcrl").resolve())
        cached = shutil.ignore_patterns("__pycache__")
        shutil.copytree(Path(checkout, "kernels"), Path(folder, "ebcrl_kernels"), ignore=cached)
        _python("-c", code, PYTHONPATH=folder)


def later_times(rounds=7):
    with tempfile.TemporaryDirectory() as folder:
        script = Path(folder) / "trivial.py"
        script.write_text(TRIVIAL)
        processes = {
            "later fit of values": partial(_python, "-c", FIT),
            "trivial kernel": partial(_python, str(script)),
        }
        return best_times(processes, rounds + 1)  # the first round fills the caches


def first_times(checkout, rounds=2):
    here = Path(__file__).parents[1]
    processes = {
        "first fit of values": partial(_first_process, here, FIT),
        "first fit of counts": partial(_first_process, here, COUNT_FIT),
    }
    if checkout is not None:
        processes["the same, other version"] = partial(_first_process, checkout, COUNT_FIT)
    return best_times(processes, rounds)


if __name__ == "__main__":
    times = later_times() | first_times(sys.argv[1] if sys.argv[1:] else None)
    for name, time in times.items():
        print(f"{name}: {time:.2f} s, {time / times['trivial kernel']:.2f}x the trivial kernel")
