"""Each kind of contrast, against edgeR and limma on the same data."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import ebcrl
from benchmarks import references

_GROUPS = ["control", "A", "B", "A+B"]


@cache
def experiment(kind, counts):
    """Return X, a comparison, and the design with a column for each cell's mean, and the age."""
    rng = np.random.default_rng(0)
    rows = pd.MultiIndex.from_product([_GROUPS, ["T", "B"], range(3)]).to_frame(index=False)
    label, context, donor = (rows[column].to_numpy() for column in rows)
    doses = np.where(label == "control", 0, np.where(context == "T", 1.0, 10.0))
    age, options = rng.uniform(20, 70, len(rows)), {}
    cell = label
    if kind == "context":
        cell, options = label + "@" + context, {"context": context}
    if kind == "dose":
        cell, options = label + "@" + doses.astype(int).astype(str), {"doses": doses}
    design = pd.get_dummies(cell, dtype=float).assign(age=(age - 45) / 20)
    covariates = {"age": age}
    if kind == "donor":
        design = design.join(pd.get_dummies(donor, prefix="donor", dtype=float, drop_first=True))
        covariates["donor"] = donor.astype(str)
    shape = (design.shape[1], 1200)
    logs = design.to_numpy() @ (rng.normal(0, 1, shape) * (rng.random(shape) < 0.1))
    logs += rng.normal(7, 1.5, shape[1])
    variances = 0.05 * 10 / rng.chisquare(10, shape[1])
    if counts:
        means = 2 ** (logs + rng.normal(0, 0.3, (len(rows), 1)))
        X = rng.poisson(means * rng.gamma(1 / variances, variances, logs.shape))
    else:
        X = logs + np.sqrt(variances) * rng.standard_normal(logs.shape)
    return X, ebcrl.compare(X, label, covariates=covariates, counts=counts, **options), design


CONTRASTS = {
    "a label": ("plain", {"A": 1}, {"A": 1, "control": -1}),
    "two labels": ("plain", {"A": 1, "B": -1}, {"A": 1, "B": -1}),
    "an average": ("plain", {"A": 0.5, "B": 0.5}, {"A": 0.5, "B": 0.5, "control": -1}),
    "an interaction": (
        "plain",
        {"A+B": 1, "A": -1, "B": -1},
        {"A+B": 1, "A": -1, "B": -1, "control": 1},
    ),
    "two contexts": (
        "context",
        {("A", "T"): 1, ("A", "B"): -1},
        {"A@T": 1, "control@T": -1, "A@B": -1, "control@B": 1},
    ),
    "two doses": ("dose", {("A", 10): 1, ("A", 1): -1}, {"A@10": 1, "A@1": -1}),
    "a slope": ("plain", {"age": 1}, {"age": 1 / 20}),
    "paired donors": ("donor", {"A": 1}, {"A": 1, "control": -1}),
    "two levels": ("donor", {("donor", "1"): 1, ("donor", "0"): -1}, {"donor_1": 1}),
}


@pytest.mark.parametrize("counts", [False, True], ids=["limma", "edgeR"])
@pytest.mark.parametrize(("kind", "weights", "of_columns"), CONTRASTS.values(), ids=CONTRASTS)
@pytest.mark.accuracy
def test_a_contrast_agrees_with_the_reference(kind, weights, of_columns, counts):
    X, comparison, design = experiment(kind, counts)
    ours, name = comparison.contrast(weights), "edgeR" if counts else "limma"
    vector = pd.Series(of_columns).reindex(design.columns, fill_value=0)
    theirs = references.contrast(X, design, vector, counts).dropna()
    ours, errors = ours.loc[theirs.index], theirs[f"{name}_error"]

    misses = (ours["raw_effect"] - theirs[f"{name}_effect"]) / errors
    assert abs(misses.median()) < 0.25  # the size factors differ
    assert (misses - misses.median()).abs().quantile(0.95) < 0.15
    ratios = ours["std_error"] / errors
    assert 0.97 < ratios.median() < 1.03
    assert ratios.quantile(0.05) > 0.85 and ratios.quantile(0.95) < 1.15
    assert ours["p_value"].corr(theirs[f"{name}_p"], method="spearman") > 0.97
