"""The scikit-learn transformer, the plots, and life without the optional packages."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

import ebcrl


@pytest.mark.filterwarnings("ignore::ebcrl.EbcrlWarning")
@parametrize_with_checks([ebcrl.EBCRL()])
def test_estimator_checks(estimator, check):
    check(estimator)


def test_pipeline_with_a_label_column(small):
    frame = (
        pd.DataFrame(small.X)
        .add_prefix("f")
        .assign(drug=np.array(["control", "a", "b", "c"])[small.domain])
    )
    step = ebcrl.EBCRL([("a", "b"), ("b", "c")], label_column="drug").set_output(transform="pandas")
    pipeline = clone(make_pipeline(step, LinearRegression())).fit(frame, small.latents[:, 1])
    latents = pickle.loads(pickle.dumps(pipeline))[0].transform(frame)
    assert list(latents) == ["a", "b", "c"] and pipeline.score(frame, small.latents[:, 1]) > 0.9
    np.testing.assert_allclose(latents, ebcrl.fit(small.X, small.A, small.dag).latents, atol=1e-9)


def test_rows_without_labels_are_scored_as_by_the_result(small):
    step = ebcrl.EBCRL(small.dag).fit(small.X, small.A)
    np.testing.assert_array_equal(step.transform(small.X), step.result_.transform(small.X))


def test_plots_show_the_result(small, tmp_path):
    result = ebcrl.fit(small.X, pd.DataFrame(small.A, columns=["a", "$\\b$", "c"]), small.dag)
    figures = {
        name: getattr(ebcrl.plot, name)(result, figure=Figure())
        for name in set(ebcrl.plot.__all__) - {"doses", "network", "samples"}
    }
    for figure in figures.values():
        figure.savefig(tmp_path / "plot.png")
    assert [panel.get_title() for panel in figures["latents"].axes] == result.node_names
    assert [panel.get_ylabel() for panel in figures["edges"].axes] == result.node_names[1:]
    heat_map = figures["loadings"].axes[0]
    shown = [label.get_text() for label in heat_map.get_yticklabels()]
    np.testing.assert_array_equal(
        np.sign(heat_map.images[0].get_array()), np.sign(result.to_frame("mixing").loc[shown])
    )
    top = [label.get_text() for label in figures["features"].axes[0].get_yticklabels()]
    assert top == result.to_frame("loadings")["feature"][:10].tolist()
    drawn = [text.get_text() for text in figures["graph"].axes[0].texts]
    assert set(drawn) == {*result.node_names, ""} and drawn.count("") == 2  # the arrows
    np.testing.assert_array_equal(
        figures["convergence"].axes[0].lines[0].get_ydata(), result.history["change"]
    )


def test_core_needs_no_extra_and_names_the_missing_one():
    code = """
import sys
sys.modules.update(dict.fromkeys(["sklearn", "matplotlib", "anndata", "dask"]))
import ebcrl
assert not {"scipy.optimize", "scipy.stats"} & set(sys.modules), "they slow every start"
data = ebcrl.datasets.simulate(n_per_domain=200, kappa=0.1, control=True)
result = ebcrl.fit(data.X, data.A, data.dag)
assert "pandas" not in sys.modules, "it slows every start"
for use in (lambda: ebcrl.EBCRL, lambda: ebcrl.plot.latents(result)):
    try:
        use()
    except ImportError as error:
        print(str(error).split()[-1])
"""
    printed = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert printed.split() == ["'ebcrl[sklearn]'", "'ebcrl[plot]'"]


def test_y_goes_by_position_and_warns_of_another_index(small):
    X = pd.DataFrame(small.X).rename(index=str)
    y = pd.Series(np.array(["control", "a", "b", "c"])[small.domain], X.index[::-1])
    step = ebcrl.EBCRL([("a", "b"), ("b", "c")])
    with pytest.warns(ebcrl.DataWarning, match="paired by position"):
        latents = step.fit_transform(X, y)
    np.testing.assert_allclose(latents, step.fit_transform(X, y.to_numpy()[:, None]))


def test_a_response_of_several_columns_is_no_label(small):
    with pytest.warns(ebcrl.EbcrlWarning):
        passed_by, without = (
            ebcrl.EBCRL().fit_transform(small.X, y) for y in (small.latents, None)
        )
    np.testing.assert_array_equal(passed_by, without)


def test_the_estimator_keeps_masks_and_its_thread_count(small, monkeypatch):
    step = ebcrl.EBCRL(small.dag, n_threads=1).fit(small.X, small.A)
    monkeypatch.setattr("ebcrl._compute.pool.available_cores", lambda: pytest.fail("all cores"))
    masked = np.ma.masked_greater(small.X, 6)
    np.testing.assert_array_equal(step.transform(masked), step.transform(masked.filled(np.nan)))
