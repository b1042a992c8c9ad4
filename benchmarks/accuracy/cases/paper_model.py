"""The default fit on the paper's model.

Signs are aligned with the truth, and the order of the columns never is.
"""

from dataclasses import replace
from functools import partial

import numpy as np

import ebcrl
from ebcrl import graphs, metrics
from ebcrl.datasets import simulate

from ...bayes import linear_bayes, sampled_bayes
from ..case import case_of, cases_of

_WRONG_COSINE = 0.9  # of a column of the mixing; below it, a claim to identify it is false
NEIGHBOURS = "multi-node"
RANDOM_CASES = {
    "linear, hard": {"mechanism": "linear"},
    "tanh, hard": {"mechanism": "tanh"},
    "sine, Laplace noise": {"mechanism": "sine", "mechanism_noise": "laplace"},
    "linear, Gumbel noise": {"mechanism": "linear", "mechanism_noise": "gumbel"},
    "cubic, kappa 0.1": {"kappa": 0.1},
    "linear, soft": {"mechanism": "linear", "intervention": "soft"},
    "tanh, soft": {"mechanism": "tanh", "intervention": "soft"},
    "linear, variance only": {"mechanism": "linear", "intervention": "variance"},
    "tanh, variance only": {"mechanism": "tanh", "intervention": "variance"},
    "tanh, multi-node": {"mechanism": "tanh", "targets": NEIGHBOURS},
}


def random_data(seed, n_nodes=None, **options):
    """A random DAG of 5 to 8 nodes with a fork and a collider, and a control domain."""
    rng = np.random.default_rng([seed, 1])
    n_nodes = n_nodes or 5 + seed % 4
    dag = graphs.empty(n_nodes)
    while dag.sum(axis=0).max() < 2 or dag.sum(axis=1).max() < 2:
        dag = graphs.random(n_nodes, max_parents=3, random_state=rng)
    if options.get("targets") is NEIGHBOURS:  # node 0, then each node with the one before it
        options["targets"] = np.eye(n_nodes) + np.eye(n_nodes, k=-1)
    return simulate(dag, **{"control": True} | options, random_state=seed)


def spread_noise(seed, n_features=100):
    return np.random.default_rng(seed).permutation(np.geomspace(0.2, 20, n_features))


def aligned_fit(data, X=None, **options):
    """The result, its latents with the truth's signs, and the error of its mixing."""
    result = ebcrl.fit(data.X if X is None else X, data.A, data.dag, **options)
    signs = metrics.align(result.mixing, data.mixing, permute=False)[1]
    return (
        result,
        result.latents * signs,
        metrics.frobenius_error(result.mixing * signs, data.mixing),
    )


def mse(estimate, truth):
    return np.mean((estimate - truth) ** 2)


def _figures(data, X=None, **options):
    result, latents, error = aligned_fit(data, X, **options)
    lengths = np.linalg.norm(data.mixing, axis=0) * np.linalg.norm(result.mixing, axis=0)
    cosines = np.abs((result.mixing * data.mixing).sum(axis=0)) / lengths
    return {
        "mixing error": error,
        "error": metrics.rel_mse(latents, data.latents),
        "identified": result.identified.mean(),
        "false claims": (result.identified & (cosines < _WRONG_COSINE)).sum(),
    }


def _of_alike_nodes(data):
    """To claim either untargeted node is false, since a right name would be luck."""
    result = ebcrl.fit(data.X, data.A, data.dag)
    return {"identified": result.identified[0], "false claims": result.identified[1:].sum()}


def _of_oracle(data):
    latents = aligned_fit(data, method="paper", known_mixing=data.mixing, known_noise=2)[1]
    return {"the paper's oracle: error": metrics.rel_mse(latents, data.latents)}


def _with_gaps(data):
    is_missing = np.random.default_rng(0).random(data.X.shape) < 0.1
    return _figures(data, np.where(is_missing, np.nan, data.X))


def _with_known_mixing(data, is_linear=False):
    result = aligned_fit(data, known_mixing=data.mixing)[0]
    rows = np.arange(0, len(data.X), 1 if is_linear else len(data.X) // 800 + 1)
    best = linear_bayes(data) if is_linear else sampled_bayes(data, rows, 1000)
    truth, errors = data.latents[rows], result.latents - data.latents
    return {
        "error over the Bayes rule": mse(result.latents[rows], truth) / mse(best, truth),
        "cover": np.mean(errors**2 < 1.645**2 * result.latent_variance),
    }


def _chain(seed, **options):
    return simulate(random_state=seed, **options)


def _general(seed, **options):
    return random_data(seed, 5, **{"mechanism": "tanh", "mixing": "general"} | options)


def _beside_background(seed, **options):
    data, rng = _general(seed, **options), np.random.default_rng(seed)
    return replace(data, X=data.X + rng.normal(size=(len(data.X), 3)) @ rng.normal(size=(3, 100)))


def _redrawn(data, model, labels, seed):
    """With the latents of another `model`, under these `labels` of the domains."""
    rng, counts = np.random.default_rng(seed), np.bincount(data.domain)
    latents = np.vstack([model.sample(*own, rng) for own in zip(labels, counts, strict=True)])
    return replace(data, X=data.X + (latents - data.latents) @ data.mixing.T, latents=latents)


def _other_intervention(seed, **regime):
    data = random_data(seed, mechanism="tanh")
    model = replace(data._model, intervened=replace(data._model.intervened, **regime))
    return _redrawn(data, model, np.eye(len(data.dag) + 1, len(data.dag), -1, int), seed)


def _off_target(seed):
    """The last domain also hits the first node, and its label does not say so."""
    data = random_data(seed, mechanism="tanh")
    labels = np.eye(len(data.dag) + 1, len(data.dag), -1, int)
    labels[-1, 0] = 1
    return _redrawn(data, data._model, labels, seed)


def _some_untargeted(seed, **options):
    return random_data(seed, 5, mechanism="tanh", targets=np.eye(5)[:3], **options)


def _alike_nodes(seed):
    """Two untargeted roots of unequal variance: the data fix their axes, and not their names."""
    data = simulate(graphs.empty(3), targets=np.eye(3)[:1], control=True, random_state=seed)
    return replace(data, X=data.X + 2 * data.latents[:, [2]] @ data.mixing[:, [2]].T)


def _unequal_noise(seed):
    return _general(seed, noise_variance=spread_noise(seed))


_CHAINS = {
    f"kappa {kappa}, {'a' if control else 'no'} control": {"kappa": kappa, "control": control}
    for kappa in (0.1, 0.3)
    for control in (False, True)
}
_DAGS = RANDOM_CASES | {
    "tanh, no control": {"mechanism": "tanh", "control": False},
    "tanh, 50 rows": {"mechanism": "tanh", "n_per_domain": 50},
    "20 nodes, 200 rows": {"n_nodes": 20, "mechanism": "tanh", "n_per_domain": 200},
}
_REGIMES = {
    "weakened edges": {"coupling": 0.5, "shift": 4, "spread": 1},
    "only noisier": {"coupling": 1, "shift": 0, "spread": 4},
}
_GENERAL = {
    "tanh": {},
    "sine": {"mechanism": "sine"},
    "cubic": {"mechanism": "paper"},
    "linear": {"mechanism": "linear"},
    "variance only": {"intervention": "variance"},
    "no control": {"control": False},
}
_WITH_BACKGROUND = {
    "tanh": {},
    "sine": {"mechanism": "sine"},
    "cubic": {"mechanism": "paper", "kappa": 0.2},
    "soft": {"intervention": "soft"},
    "variance only": {"intervention": "variance"},
}
_KNOWN = {
    "cubic": {"kappa": 0.1},
    "tanh": {"mechanism": "tanh"},
    "sine": {"mechanism": "sine"},
    "tanh, 50 rows": {"mechanism": "tanh", "n_per_domain": 50},
}
_KNOWN_LINEAR = {
    "linear": {"mechanism": "linear"},
    "linear, 10 rows": {"mechanism": "linear", "n_per_domain": 10, "noise_variance": 8.0},
}
_MANY = {"seeds": range(6)}  # a fit takes a tenth of a second

CASES = {
    **cases_of("chain", _chain, _figures, _CHAINS, rivals=_of_oracle, **_MANY),
    "chain: kappa 0.1, a tenth missing": case_of(partial(_chain, kappa=0.1), _with_gaps),
    **cases_of("orthogonal", random_data, _figures, _DAGS, **_MANY),
    **cases_of("orthogonal", _other_intervention, _figures, _REGIMES, **_MANY),
    # On seed 11 here, and on seed 2000 of "general: soft", one rule alone prevents a false claim.
    "orthogonal: linear, variance only": case_of(
        partial(random_data, **_DAGS["linear, variance only"]), _figures, seeds=range(12)
    ),
    "orthogonal: off target": case_of(_off_target, _figures, **_MANY),
    "orthogonal: some untargeted": case_of(_some_untargeted, _figures, **_MANY),
    "orthogonal: two nodes, no control": case_of(
        partial(_chain, dag=graphs.chain(2), mechanism="linear"), _figures, **_MANY
    ),
    "orthogonal: alike nodes": case_of(_alike_nodes, _of_alike_nodes, **_MANY),
    **cases_of("general", _general, _figures, _GENERAL, **_MANY),
    "general: soft": case_of(
        partial(_general, intervention="soft"), _figures, seeds=[*range(6), 2000]
    ),
    "general: noise that differs 100-fold": case_of(_unequal_noise, _figures, **_MANY),
    **cases_of("background", _beside_background, _figures, _WITH_BACKGROUND, **_MANY),
    **cases_of(
        "known mixing", random_data, partial(_with_known_mixing, is_linear=True), _KNOWN_LINEAR
    ),
    **cases_of("known mixing", random_data, _with_known_mixing, _KNOWN),
}
