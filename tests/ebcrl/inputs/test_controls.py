"""Controls as labs write them, and cells with no assigned guide."""

import pickle

import numpy as np
import pandas as pd
import pytest

import ebcrl

EDGES = [("a", "b"), ("b", "c")]


def labels(small, control="control", suffix=""):
    return np.array([control, *(node + suffix for node in "abc")], object)[small.domain]


@pytest.fixture(scope="module")
def plain(small):
    return ebcrl.fit(small.X, small.A, small.dag)


@pytest.mark.parametrize(
    "word",
    [
        "NT",
        "ntc",
        "DMSO",
        "Vehicle",
        "untreated",
        "non-targeting_1",
        "NTg1",
        "Non_Targeting",
        "CTRL-02",
    ],
)
def test_the_usual_words_are_controls_and_are_listed(small, plain, word):
    result = ebcrl.fit(small.X, labels(small, word), EDGES)
    np.testing.assert_array_equal(result.latents, plain.latents)
    assert f"Controls: {word!r}" in result.summary()


@pytest.mark.parametrize("word", ["NT5E", "NTRK1", "controller", "DMSO2"])
def test_other_words_need_saying(small, plain, word):
    with pytest.raises(ValueError, match=f"pass control='{word}'"):
        ebcrl.fit(small.X, labels(small, word), EDGES)
    combined = labels(small, word, suffix=f"+{word}")
    result = ebcrl.fit(small.X, combined, EDGES, control=word)
    np.testing.assert_array_equal(
        result.transform(small.X, combined), result.transform(small.X, small.A)
    )
    np.testing.assert_array_equal(result.latents, plain.latents)


@pytest.mark.filterwarnings("ignore::ebcrl.EbcrlWarning")
def test_a_control_adds_nothing_to_a_combination(small):
    combined = np.array(["ctrl", "a+ctrl", "ctrl+b", "c + NT"])[small.domain]
    assert ebcrl.fit(small.X, combined, []).node_names == ["a", "b", "c"]


def test_a_nodes_name_wins(small, plain):
    named = np.array(["control", "NT", "b", "c"])[small.domain]
    result = ebcrl.fit(small.X, named, [("NT", "b"), ("b", "c")])
    np.testing.assert_array_equal(result.latents, plain.latents)


def with_unassigned(small, marker):
    given = labels(small)
    given[::5] = marker
    return given, np.arange(len(given)) % 5 == 0


@pytest.mark.parametrize("word", ["None", ""])
def test_unassigned_words_beside_a_control_warn(small, word):
    with pytest.warns(ebcrl.EbcrlWarning) as caught:
        ebcrl.fit(small.X, with_unassigned(small, word)[0], EDGES)
    assert f"240 rows labelled {word!r} are taken as controls" in str(caught[0].message)
    assert ebcrl.fit(small.X, labels(small, word), EDGES).targets[word] == []  # alone, in silence


@pytest.mark.parametrize(("marker", "omit"), [("None", "None"), (None, ""), (np.nan, [np.nan])])
def test_omitted_rows_have_no_say_and_are_scored(small, marker, omit):
    given, omitted = with_unassigned(small, marker)
    result = pickle.loads(pickle.dumps(ebcrl.fit(small.X, pd.Series(given), EDGES, omit=omit)))
    others = ebcrl.fit(small.X[~omitted], given[~omitted], EDGES)
    np.testing.assert_allclose(result.latents[~omitted], others.latents, atol=1e-9)
    np.testing.assert_allclose(
        result.latents[omitted], others.transform(small.X[omitted]), atol=1e-9
    )
    np.testing.assert_allclose(result.transform(small.X, given), result.latents, atol=1e-9)
    np.testing.assert_array_equal(np.isnan(result.responded), omitted)
    assert result.targets == others.targets


def test_messages_count_the_omitted_rows_too(small):
    X = small.X.copy()
    X[7, 2] = np.inf
    with pytest.raises(ValueError, match="row 7, column 2"):
        ebcrl.fit(X, with_unassigned(small, "None")[0], EDGES, omit="None")


def test_missing_labels_get_both_remedies(small, plain):
    with pytest.raises(ValueError, match=r"the first of 300 such rows.*omit=''.*control=''"):
        ebcrl.fit(small.X, labels(small, None), EDGES)
    result = ebcrl.fit(small.X, labels(small, None), EDGES, control="")
    np.testing.assert_allclose(result.transform(small.X, labels(small, np.nan)), plain.latents)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"control": "contorl"}, "control names 'contorl'.*mean 'control'"),
        ({"control": "a", "omit": "a"}, "both name 'a'"),
        ({"omit": True}, "omit must be a label"),
    ],
)
def test_errors(small, options, message):
    with pytest.raises(ValueError, match=message):
        ebcrl.fit(small.X, labels(small), EDGES, **options)


def test_a_domain_of_one_row_does_not_hold(small):
    rows = np.arange(901)
    result = ebcrl.fit(small.X[rows], small.A[rows], small.dag, known_mixing=small.mixing)
    (line,) = [own for own in result.summary().splitlines() if own.split()[:2] == ["z2", "1"]]
    assert "too few rows" in line
