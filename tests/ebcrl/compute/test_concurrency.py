import multiprocessing
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info

import ebcrl

DATA = ebcrl.datasets.simulate(n_per_domain=3500, n_features=10, kappa=0.1)
METHODS = {"paper": {"max_iter": 3}, "adaptive": {}, "likelihood": {"max_iter": 2, "tol": 0}}
pytestmark = pytest.mark.parametrize("method", METHODS)


def latents(method, n_threads=2):
    options = {"method": method, "n_threads": n_threads, **METHODS[method]}
    return ebcrl.fit(DATA.X, DATA.A, DATA.dag, **options).latents


def test_thread_count_changes_nothing(method):
    for n_threads in (2, 5):
        np.testing.assert_array_equal(latents(method, n_threads), latents(method, 1))


def test_concurrent_fits_agree(method):
    blas_before, expected = threadpool_info(), latents(method)
    with ThreadPoolExecutor(2) as executor:
        for result in executor.map(latents, [method] * 4):
            np.testing.assert_array_equal(result, expected)
    assert all(library in threadpool_info() for library in blas_before)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_forked_child_agrees(method):
    expected, context = latents(method), multiprocessing.get_context("fork")
    queue = context.Queue()
    child = context.Process(target=lambda: queue.put(latents(method)), daemon=True)
    child.start()
    np.testing.assert_array_equal(queue.get(timeout=60), expected)
    child.join()
