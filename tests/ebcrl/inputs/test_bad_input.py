import numpy as np
import pytest

import ebcrl


def changed(array, value):
    copy = array.astype(float)
    copy[2, 1] = value
    return copy


def many_domains():
    A = np.arange(2**14)[:, None] >> np.arange(14) & 1
    return {"X": np.zeros((len(A), 15)), "A": A, "dag": np.zeros((14, 14)), "method": "paper"}


CASES = [
    (lambda d: {"X": changed(d.X, np.nan), "method": "paper"}, "X contains NaN.*row 2, column 1"),
    (lambda d: {"X": changed(d.X, np.inf)}, "X contains infinity.*row 2, column 1"),
    (lambda d: {"X": np.vstack([d.X[:-1], d.X[0] * np.nan])}, "empty row: row 1199"),
    (lambda d: {"X": d.X[:2], "A": ["control", "a"], "dag": []}, "2 rows.*Add replicates"),
    (lambda d: {"X": d.X[:, :4], "noise": "diagonal"}, "noise='diagonal' cannot be estimated"),
    (lambda d: {"method": "paper", "noise": "diagonal"}, "one noise variance for all"),
    (lambda d: {"method": "likelihood", "device": "cuda"}, "device must be 'cpu'"),
    (lambda d: {"known_mixing": d.mixing + 1, "mixing": "orthogonal"}, "known_mixing are not"),
    (lambda d: {"dag": np.zeros((257, 257))}, "dag has 257 nodes, and the limit is 256"),
    (lambda d: {"X": np.broadcast_to(0.0, (2**31, 5))}, "X has .* rows, and the limit is"),
    (lambda d: many_domains(), "A has 16,384 distinct sets of targets, and the limit is 10,000"),
    (lambda d: {"X": d.X[0]}, "X must be 2-D"),
    (lambda d: {"X": d.X[:0], "A": d.A[:0]}, "X is empty"),
    (lambda d: {"X": d.X * 1j}, "X must hold real numbers"),
    (lambda d: {"X": d.X * 1e200}, "X reaches .* Rescale"),
    (lambda d: {"X": [d.X, d.X[:, 1:]], "A": d.A[:2]}, r"X\[1\] has 11 features"),
    (lambda d: {"X": np.ones_like(d.X)}, "X has no variance"),
    (lambda d: {"X": d.X[:, :2]}, "more latents than features"),
    (lambda d: {"X": d.X[:, :3], "method": "paper"}, "noise cannot be estimated.*known_noise"),
    (lambda d: {"A": d.A[1:]}, "A has 1199 rows, but X has 1200"),
    (lambda d: {"A": d.A[:, 1:]}, "A has 2 columns, but dag has 3"),
    (lambda d: {"A": changed(d.A, 2)}, "A must be binary.*2.0 at row 2, column 1"),
    (lambda d: {"A": changed(d.A, np.nan)}, "A must be binary.*NaN"),
    (lambda d: {"dag": changed(d.dag, 1)}, "dag must be acyclic.*1 -> 2 -> 1"),
    (lambda d: {"dag": d.dag[:2]}, "dag must be square"),
    (lambda d: {"known_mixing": d.mixing[1:]}, r"known_mixing must have shape \(12, 3\)"),
    (lambda d: {"known_mixing": d.mixing[:, [0, 0, 1]]}, "known_mixing must have full column"),
    (lambda d: {"known_noise": 0}, "known_noise must be"),
    (lambda d: {"weights": [1, 2]}, "weights must have one entry"),
    (lambda d: {"weights": [1, -2, 1, 1]}, "weights must be non-negative"),
    (lambda d: {"method": "papre"}, "method must be one of"),
    (lambda d: {"init": "ica"}, "init must be one of"),
    (lambda d: {"damping": 1.5}, "damping must be"),
    (lambda d: {"knot_range": (1, 1)}, "knot_range must be"),
    (lambda d: {"max_iter": 0}, "max_iter must be"),
    (lambda d: {"n_threads": 1.5}, "n_threads must be"),
    (lambda d: {"random_state": "x"}, "random_state must be"),
]


@pytest.mark.parametrize(("change", "message"), CASES, ids=[case[1] for case in CASES])
def test_error_names_the_argument_and_the_cause(small, change, message):
    with pytest.raises(ValueError, match=message):
        ebcrl.fit(**{"X": small.X, "A": small.A, "dag": small.dag} | change(small))


@pytest.mark.filterwarnings("ignore::ebcrl.EbcrlWarning")
@pytest.mark.parametrize("method", ["paper", "adaptive", "likelihood"])
def test_data_beyond_float64_warn(method):
    data = ebcrl.datasets.simulate(kappa=3, n_per_domain=200, n_features=10)
    with pytest.warns(ebcrl.DataWarning, match="float64 can resolve"):
        ebcrl.fit(data.X, data.A, data.dag, method=method, max_iter=3)


@pytest.mark.parametrize("method", ["paper", "adaptive", "likelihood"])
def test_inputs_are_not_modified(small, method):
    given = {"X": small.X, "A": small.A, "dag": small.dag, "init": small.mixing}
    given["weights"] = np.arange(1.0, 5)
    copies = {name: value.copy() for name, value in given.items()}
    ebcrl.fit(**copies, method=method, max_iter=2, tol=0)
    for name, value in given.items():
        np.testing.assert_array_equal(copies[name], value)
        assert copies[name].flags.writeable


@pytest.mark.filterwarnings("ignore::ebcrl.EbcrlWarning")
@pytest.mark.parametrize("exponent", [-300, -100, -60, -30, 30, 60, 100, 307])
def test_a_feature_of_extreme_scale_is_fitted_or_named(small, exponent):
    X = small.X * np.append(10.0**exponent, np.ones(11))
    if abs(exponent) < 70:
        latents = ebcrl.fit(X, small.A, small.dag).latents
        assert ebcrl.metrics.mean_correlation(latents, small.latents) > 0.9
    else:
        with pytest.raises(ValueError, match="Rescale it"):
            ebcrl.fit(X, small.A, small.dag)


def test_a_legacy_random_state_is_taken(small):
    first, second = (ebcrl.datasets.simulate(random_state=np.random.RandomState(1)) for _ in "ab")
    np.testing.assert_array_equal(first.X, second.X)
