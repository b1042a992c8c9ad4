"""The explicit prior of `method="likelihood"`, on random graphs of 5 nodes."""

from functools import partial

import numpy as np

import ebcrl
from ebcrl import metrics
from ebcrl.datasets import simulate

from ..case import Case, case_of, cases_of
from .paper_model import aligned_fit, random_data


def _over_default(data):
    ours, default = (
        metrics.rel_mse(aligned_fit(data, method=method)[1], data.latents)
        for method in ("likelihood", "adaptive")
    )
    return {"error over the default": ours / default}


def _double_interventions(seed, **options):
    """Return the error of the worst latent's predicted mean, in deviations, over unseen pairs."""
    data, rng, errors = random_data(seed, 5, **options), np.random.default_rng(seed), []
    result = ebcrl.fit(data.X, data.A, data.dag, method="likelihood")
    signs = metrics.align(result.mixing, data.mixing, permute=False)[1]
    for pair in np.argwhere(np.tri(5, k=-1)):
        label = np.isin(range(5), pair).astype(int)
        predicted = result.sample(label, 10_000)[0].mean(axis=0) * signs
        truth = data._model.sample(label, 10_000, rng)
        errors.append(np.max(np.abs(predicted - truth.mean(0)) / truth.std(0)))
    return {"error": np.mean(errors)}


_MECHANISMS = {
    "tanh": {"mechanism": "tanh"},
    "sine, Laplace noise": {"mechanism": "sine", "mechanism_noise": "laplace"},
    "tanh, uniform noise": {"mechanism": "tanh", "mechanism_noise": "uniform"},
}
_FEW = {"seeds": range(2)}

CASES = {
    **cases_of("g-modeling", partial(random_data, n_nodes=5), _over_default, _MECHANISMS, **_FEW),
    "g-modeling: the steep chain": case_of(
        lambda seed: simulate(kappa=0.3, random_state=seed), _over_default, **_FEW
    ),
    "g-modeling: unseen pairs, tanh": Case(
        partial(_double_interventions, mechanism="tanh"), **_FEW
    ),
}
