"""The regression's mathematics, and each label's effect on each feature."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from anndata import AnnData, read_h5ad
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import ebcrl
from ebcrl._common.moderation import moderated
from ebcrl._effects.design.equations import NormalEquations
from ebcrl._effects.testing.covariance import ShrunkCovariance

seeds = st.integers(0, 2**16)


def experiment(counts, seed=0, n_rows=3000, n_features=40):
    """Up to three labels a row, in batches that "a" is not spread evenly over."""
    rng = np.random.default_rng(seed)
    members = rng.random((n_rows, 4)) < 0.2
    labels = ["+".join(np.array(list("abcd"))[own]) or "control" for own in members]
    batch = rng.random(n_rows) < np.where(members[:, 0], 0.8, 0.3)
    truth = rng.choice([-1, 0, 0, 0, 1], (4, n_features)) * rng.uniform(0.5, 1, (4, n_features))
    truth[3] = 0
    means = 1 + members @ truth + np.outer(batch, rng.standard_normal(n_features))
    options = {"covariates": np.where(batch, "one", "two"), "counts": counts}
    if not counts:
        return means + rng.standard_normal(means.shape), labels, options, truth
    sizes = np.exp(0.5 * rng.standard_normal(n_rows))
    X = rng.poisson(sizes[:, None] * 2**means * rng.gamma(5, 1 / 5, means.shape))
    return X, labels, options | {"library_size": 1000 * sizes}, truth


def table_of(X, labels, options):
    return ebcrl.compare(X, labels, **options).to_frame("features", labels=list("abcd"))


@given(seeds)
def test_normal_equations_match_numpy(seed):
    rng = np.random.default_rng(seed)
    design = np.hstack([rng.random((60, 5)) < 0.3, np.ones((60, 1)), rng.standard_normal((60, 2))])
    weights, right = 1 + rng.random(60), rng.standard_normal((8, 3))
    equations = NormalEquations.of(sparse.csr_array(design), weights, 5)
    inverse = np.linalg.inv(design.T * weights @ design)
    np.testing.assert_allclose(equations.solve(right), inverse @ right, atol=1e-9)
    variances = equations.variances(sparse.csr_array(design))
    np.testing.assert_allclose(variances, np.diag(design @ inverse @ design.T))


@pytest.mark.parametrize("n_twins", [0, 5])
def test_guides_that_meet_at_random_are_preconditioned_roughly_but_well(n_twins):
    rng = np.random.default_rng(0)
    guides = rng.random((3000, 200)) < 0.03
    guides[:300] = False
    twins = guides[:, :n_twins] & (rng.random((3000, n_twins)) < 0.95)
    design = np.hstack([guides, twins, np.ones((3000, 1))])
    equations = NormalEquations.of(sparse.csr_array(design), np.ones(3000), 200 + n_twins)
    gains = np.linalg.eigvals(equations.precondition(design.T @ design)).real
    assert 1.5 < gains.max() / gains.min() < 4


@given(seeds)
def test_a_held_out_row_is_whitened_as_by_the_other_rows(seed):
    rows = np.random.default_rng(seed).standard_normal((12, 20)) + np.arange(12)[:, None] - 6
    covariance = ShrunkCovariance.of(rows, np.ones(12), 0.1)
    others = (1 - covariance.ridge) * rows[1:].T @ rows[1:] / 12 + covariance.ridge * np.eye(20)
    solved = covariance.solve_without(rows[:1], rows[:1])
    np.testing.assert_allclose(solved[0], np.linalg.solve(others, rows[0]), atol=1e-8)


@given(seeds)
def test_directions_come_off_by_generalised_least_squares(seed):
    rng = np.random.default_rng(seed)
    rows = rng.standard_normal((12, 20)) + np.arange(12)[:, None] - 6
    covariance = ShrunkCovariance.of(rows, np.ones(12), 0.1)
    dense = (1 - covariance.ridge) * rows.T @ rows / 12 + covariance.ridge * np.eye(20)
    precision = np.linalg.inv(dense)
    vector, directions = rng.standard_normal(20), rng.standard_normal((2, 20))
    slopes = np.linalg.solve(directions @ precision @ directions.T, directions @ precision @ vector)
    rest = vector - slopes @ directions
    found = np.vstack(covariance.solve_beside(vector[None], directions[None]))
    np.testing.assert_allclose(found, [precision @ vector, rest, precision @ rest], atol=1e-8)


@pytest.mark.parametrize("n_wild", [0, 50])
def test_moderation_finds_the_prior_of_the_variances_along_a_trend(n_wild):
    rng, along = np.random.default_rng(0), np.linspace(0, 4, 5000)
    truth = (1 + np.exp(along)) * 10 / rng.chisquare(10, 5000)
    truth[rng.choice(5000, n_wild)] *= 1000
    seen = truth * rng.chisquare(4, 5000) / 4
    variances, prior = moderated(seen, 4, along)
    assert 8 < prior.dof < 13
    assert np.mean(np.log(variances / truth) ** 2) < np.mean(np.log(seen / truth) ** 2) / 2


@pytest.mark.parametrize("gaps", [0, 0.2])
@pytest.mark.parametrize("counts", [False, True])
def test_effects_of_combined_labels_in_uneven_batches_are_found(counts, gaps):
    X, labels, options, truth = experiment(counts)
    X = np.where(np.random.default_rng(1).random(X.shape) < gaps, np.nan, X)
    table, truth = table_of(X, labels, options), truth.ravel()
    assert np.sqrt(np.mean((table["effect"] - truth) ** 2)) < 0.08
    assert 0.8 < ((table["low"] < truth) & (truth < table["high"])).mean() < 0.98
    assert (table[truth != 0][["q_value", "lfsr"]] < 0.01).all(axis=None)
    assert (table["q_value"][truth == 0] < 0.05).mean() < 0.06


@pytest.mark.parametrize("counts", [False, True])
def test_every_form_of_x_gives_one_table(counts, tmp_path):
    X, labels, options, _ = experiment(counts, n_rows=600)
    X = np.maximum(X, 0).astype(float)
    AnnData(sparse.csr_matrix(X)).write_h5ad(tmp_path / "X.h5ad")
    expected = table_of(X, labels, options).drop(columns="feature")
    for form in (sparse.csr_array(X), da.from_array(X, 250), read_h5ad(tmp_path / "X.h5ad", "r")):
        table = table_of(form, labels, options).drop(columns="feature")
        pd.testing.assert_frame_equal(table, expected, atol=2e-3)


def test_the_effect_under_doses_is_that_of_the_average_dose():
    rng = np.random.default_rng(0)
    doses = rng.choice([0, 1, 2, 3.0], 800)
    X = np.outer(doses, [5, 0, 0]) + rng.standard_normal((800, 3))
    labels = np.where(doses > 0, "drug", "control")
    line = ebcrl.compare(X, labels, doses=doses).to_frame("features").iloc[0]
    assert line["effect"] == pytest.approx(5 * doses[doses > 0].mean(), abs=0.2)
    assert line["high"] - line["low"] < 0.35  # the doses' spread is not taken for noise


def test_a_label_seen_only_through_pairs_gets_no_effect_from_absent_genes():
    rng = np.random.default_rng(0)
    labels = np.repeat(["control", "a", "a+b", "b+c", "c+d"], 100)
    X = rng.poisson(np.geomspace(0.005, 3, 300), (500, 300))
    table = ebcrl.compare(X, labels, counts=True).to_frame("features")
    assert set(table["label"]) == {*"abcd", "a+b", "b+c", "c+d"}
    assert table["q_value"].min() > 0.05 and table["effect"].abs().max() < 2
