"""Many guides a cell, and few wells a label."""

from functools import partial

import numpy as np
import pandas as pd
from sklearn.covariance import ledoit_wolf

import ebcrl
from ebcrl.datasets import simulate_screen

from ... import real_data
from ..case import Case
from .known_latents import correlations


def many_guides(n_guides, seed, n_cells=6000, n_nodes=6):
    """Three guides a cell. Four hit each node. Any others do nothing, and a tenth are controls."""
    rng = np.random.default_rng(seed)
    model = simulate_screen(n_nodes, n_per_label=2, n_controls=2, random_state=seed)
    guides = np.array([rng.choice(n_guides, 3, replace=False) for _ in range(n_cells)])
    targeted = (guides[:, :, None] // 4 == np.arange(n_nodes)).any(axis=1)
    weights = (
        model.dag * rng.uniform(0.5, 1, model.dag.shape) * rng.choice([-1, 1], model.dag.shape)
    )
    latents = noise = rng.standard_normal(targeted.shape)
    for _ in range(n_nodes):
        latents = noise + np.where(targeted, 3, 2 * np.tanh(latents / 2) @ weights)
    X = latents @ model.mixing.T
    X += rng.standard_normal((n_cells, model.background.shape[1])) @ model.background.T
    X += np.sqrt(model.noise_variance) * rng.standard_normal(X.shape)
    is_named = (guides < 4 * n_nodes) | (guides % 10 > 0)
    names = np.where(is_named, np.char.add("g", guides.astype(str)), "control")
    labels = ["+".join(own) for own in names]
    targets = {f"g{guide}": f"z{guide // 4}" for guide in range(4 * n_nodes)}
    return X, labels, targets, latents


def guide_correlations(n_guides, learned, seed):
    """Of each true latent with the fit's, and with the best guide's regression on the features."""
    X, labels, targets, truth = many_guides(n_guides, seed)
    latents = ebcrl.fit(X, labels, targets="learn" if learned else targets).latents
    members = pd.Series(labels).str.get_dummies("+").to_numpy(float)
    slopes = np.linalg.lstsq(members - members.mean(axis=0), X - X.mean(axis=0))[0]
    n_nodes = truth.shape[1]
    of_rival = np.abs(np.corrcoef(truth.T, slopes @ X.T)[:n_nodes, n_nodes:]).max(axis=1)
    if latents.shape[1] != n_nodes:
        return np.abs(np.corrcoef(truth.T, latents.T)[:n_nodes, n_nodes:]).max(axis=1), of_rival
    return correlations(latents, truth, permute=True), of_rival


def _of_guides(seed, n_guides, learned):
    found, _ = guide_correlations(n_guides, learned, seed)
    return {"correlation": found.mean(), "worst correlation": found.min()}


def _of_best_guides(seed, n_guides, learned):
    return {"regression on guides": guide_correlations(n_guides, learned, seed)[1].mean()}


def same_mechanism(profiles, treatments):
    """The share whose nearest profile among other compounds, by the cosine, has their mechanism."""
    unit = profiles / np.maximum(np.linalg.norm(profiles, axis=1, keepdims=True), 1e-300)
    compound, mechanism = treatments["label"].to_numpy(), treatments["moa"].to_numpy()
    cosines = np.where(compound[:, None] == compound, -np.inf, unit @ unit.T)
    return np.mean(mechanism[cosines.argmax(axis=1)] == mechanism)


def mechanisms(seed=0, of_rivals=False):
    """A treatment is a compound at one dose. Profiles are in deviations of the untreated wells.

    Under any seed but 0, the fits lack a random twentieth of the wells.
    """
    plates = real_data.screen("bbbc021")
    is_control, table = plates.labels == "control", plates.table
    labels = np.where(is_control, "control", table["label"] + " " + table["dose"].astype(str))
    treatments = table[~is_control].groupby(labels[~is_control])[["label", "moa"]].first()

    def means(values):
        by_label = pd.DataFrame(values / values[is_control].std(axis=0)).groupby(labels).mean()
        return (by_label.loc[treatments.index] - by_label.loc["control"]).to_numpy()

    def latents(**options):
        seen = plates.rows(np.random.default_rng(seed).random(len(labels)) >= (seed > 0) / 20)
        result = ebcrl.fit(seen.X, seen.labels, **seen.options, **options)
        return means(result.transform(plates.X, **plates.beside))

    if not of_rivals:
        return {"same mechanism": same_mechanism(latents(targets="learn"), treatments)}

    untreated = pd.DataFrame(plates.X[is_control]).groupby(plates.batch[is_control]).mean()
    values = plates.X - untreated.loc[plates.batch].to_numpy()
    units = values[is_control].std(axis=0)
    variances, axes = np.linalg.eigh(ledoit_wolf(values[is_control] / units)[0])
    comparison = ebcrl.compare(plates.X, labels, **plates.options)
    effects = comparison.to_frame("features", labels=list(treatments.index))["effect"]
    profiles = {
        "a latent a compound": latents(),
        "its effects": effects.to_numpy().reshape(len(treatments), -1) / units,
        "difference of means": means(values),
        "whitened": means(values) @ axes / np.sqrt(variances),
    }
    return {name: same_mechanism(own, treatments) for name, own in profiles.items()}


CASES = {
    **{
        f"many guides: {name}": Case(
            partial(_of_guides, **design), rivals=partial(_of_best_guides, **design)
        )
        for name, design in {
            "24, with targets given and no control": {"n_guides": 24, "learned": False},
            "200, with targets learned": {"n_guides": 200, "learned": True},
        }.items()
    },
    "mechanisms: BBBC021": Case(
        mechanisms,
        seeds=[0],
        rivals=partial(mechanisms, of_rivals=True),
        goals={"same mechanism": 0.89},
    ),
    "mechanisms: without a twentieth of the wells": Case(mechanisms, seeds=range(1, 7)),
}
