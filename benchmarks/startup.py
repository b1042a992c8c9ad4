"""`python -m benchmarks.startup [CHECKOUT]`: a process with one fit, first and later.

CHECKOUT is a folder with another version of ebcrl, whose first process is timed too.
"""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from .timing import best_times

FIT = "import ebcrl; d = ebcrl.datasets.simulate(kappa=0.1); ebcrl.fit(d.X, d.A, d.dag, {})"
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
    subprocess.run([sys.executable, "-P", *arguments], check=True, env=environment)


def _first_process(options="", **environment):
    with tempfile.TemporaryDirectory() as cache:
        _python("-c", FIT.format(options), NUMBA_CACHE_DIR=cache, **environment)


def later_times(rounds=7):
    with tempfile.TemporaryDirectory() as folder:
        script = Path(folder) / "trivial.py"
        script.write_text(TRIVIAL)
        processes = {
            "later": partial(_python, "-c", FIT.format("")),
            "trivial kernel": partial(_python, str(script)),
        }
        return best_times(processes, rounds + 1)  # the first round fills the caches


def first_times(checkout):
    with tempfile.TemporaryDirectory() as links:
        processes = {
            "first": _first_process,
            "first, method='paper'": partial(_first_process, "method='paper', max_iter=1, tol=0"),
        }
        if checkout is not None:
            for package, folder in (("ebcrl", "ebcrl"), ("ebcrl_kernels", "kernels")):
                Path(links, package).symlink_to(Path(checkout, folder).resolve())
            processes["first, other version"] = partial(_first_process, PYTHONPATH=links)
        return best_times(processes, rounds=3)


if __name__ == "__main__":
    times = later_times() | first_times(sys.argv[1] if sys.argv[1:] else None)
    for name, time in times.items():
        print(f"{name}: {time:.2f} s, {time / times['trivial kernel']:.2f}x the trivial kernel")
