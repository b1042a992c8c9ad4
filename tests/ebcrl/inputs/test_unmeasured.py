"""What is no measurement stays out of the fit, and codes are no quantities."""

import anndata
import numpy as np
import pandas as pd
import polars
import pyarrow
import pytest

import ebcrl
from ebcrl.datasets import simulate_screen

SCREEN = simulate_screen(
    2, n_per_label=100, n_controls=200, n_features=20, n_background=0, n_dead=1
)
X = pd.DataFrame(SCREEN.X).add_prefix("gene")
CELLS = [f"cell{k}" for k in range(len(X))]
DOSES = 10.0 * (SCREEN.labels != "control")


def tables(X, labels=SCREEN.labels, **options):
    return ebcrl.compare(X, labels, **options).to_frame("features")


@pytest.mark.parametrize(
    "make", [pd.DataFrame, polars.DataFrame, pyarrow.table, pyarrow.record_batch]
)
@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("Metadata_dose", DOSES),
        ("Metadata_Well", CELLS),
        ("Unnamed: 0", 3 * np.arange(len(X))),
        ("__index_level_0__", CELLS),
        ("index", np.arange(len(X))),
    ],
)
def test_bookkeeping_columns_are_left_out(make, name, values):
    frame = make({name: values, **X.to_dict("list")})
    with pytest.warns(ebcrl.DataWarning, match=f"no features: '{name}'"):
        pd.testing.assert_frame_equal(tables(frame), tables(X))


def test_a_named_index_in_arrow_names_the_rows():
    frame = pyarrow.Table.from_pandas(X.set_axis(pd.Index(CELLS, name="cell")))
    with pytest.warns(ebcrl.DataWarning, match="no features: 'cell'"):
        table = tables(frame, pd.Series(SCREEN.labels, CELLS)[::-1])
    pd.testing.assert_frame_equal(table, tables(X))


def test_a_metadata_column_serves_as_labels_or_a_covariate():
    plate = np.resize(["p", "q"], len(X))
    frame = X.assign(Metadata_drug=SCREEN.labels, Metadata_plate=plate)
    table = tables(frame, "Metadata_drug", covariates="Metadata_plate")
    pd.testing.assert_frame_equal(table, tables(X, covariates=plate))


def typed(main, other):
    var = pd.DataFrame({"feature_types": [other] + [main] * 20}, ["tag", *X])
    return anndata.AnnData(np.column_stack([DOSES, X]), pd.DataFrame(index=CELLS), var)


@pytest.mark.parametrize(
    ("main", "other"),
    [
        ("Gene Expression", "CRISPR Guide Capture"),
        ("Gene Expression", "Antibody Capture"),
        ("Antibody Capture", "CRISPR Guide Capture"),
    ],
)
def test_features_of_other_types_are_left_out(main, other):
    with pytest.warns(ebcrl.DataWarning, match=f"left out: 1 of {other}"):
        pd.testing.assert_frame_equal(tables(typed(main, other)), tables(X))


def test_guides_alone_are_refused():
    with pytest.raises(ValueError, match="only the counts of guides"):
        tables(typed("CRISPR Guide Capture", "Multiplexing Capture"))


def test_a_feature_that_the_labels_determine_is_named():
    with pytest.warns(ebcrl.DataWarning, match="determine almost wholly: 'dose'\\."):
        tables(X.assign(dose=DOSES))
    rng = np.random.default_rng(0)
    counts = pd.DataFrame(rng.poisson(5, X.shape)).add_prefix("gene")
    guide = rng.poisson(np.where(SCREEN.labels == "dead0", rng.gamma(5, 20, len(X)), 0.01))
    with pytest.warns(ebcrl.DataWarning, match="determine almost wholly: 'guide'\\."):
        tables(counts.assign(guide=guide), counts=True)


LANES = np.resize([1, 2, 3, 4], len(X))


def test_codes_draw_a_warning_until_their_kind_is_said():
    with pytest.warns(ebcrl.DataWarning, match=r"regressed as a quantity.*categorical='lane'"):
        as_quantity = tables(X, covariates={"lane": LANES})
    said = tables(X, covariates={"lane": LANES}, categorical=[])
    pd.testing.assert_frame_equal(said, as_quantity)
    with pytest.raises(ValueError, match=r"categorical names 'line'.*mean 'lane'"):
        tables(X, covariates={"lane": LANES}, categorical="line")


@pytest.mark.parametrize(
    "options",
    [
        {"covariates": {"lane": LANES}, "categorical": "lane"},
        {"covariates": LANES, "categorical": True},
        {"covariates": pyarrow.array(LANES).dictionary_encode()},
        {"covariates": pyarrow.table({"lane": pyarrow.array(LANES).dictionary_encode()})},
    ],
)
def test_codes_can_be_categories(options):
    pd.testing.assert_frame_equal(tables(X, **options), tables(X, covariates=LANES.astype(str)))


@pytest.mark.filterwarnings("ignore::ebcrl.IdentificationWarning")
def test_new_rows_keep_the_kind_of_a_covariate():
    result = ebcrl.fit(X, SCREEN.labels, [], covariates=LANES, categorical=True)
    np.testing.assert_allclose(result.transform(X, SCREEN.labels, covariates=LANES), result.latents)


@pytest.mark.parametrize("twins", [("A1", "a1"), ("lane 1", "lane1 "), ("\u00e9", "e\u0301")])
def test_levels_that_differ_only_in_spelling_are_named(twins):
    with pytest.warns(ebcrl.DataWarning, match="differ only by case, spaces or Unicode form"):
        tables(X, covariates={"lane": np.resize([*twins, "other"], len(X))})
