"""`python -m benchmarks.real_accuracy`: the figures on the Sachs and light tunnel data."""

import warnings

import numpy as np
from sklearn.decomposition import PCA, FastICA

import ebcrl
from ebcrl import metrics

from . import real_data
from .accuracy import mse


def correlations(estimate, truth, permute=False):
    if permute:
        estimate = estimate[:, metrics.align(estimate - estimate.mean(0), truth - truth.mean(0))[0]]
    return np.abs([np.corrcoef(pair)[0, 1] for pair in zip(estimate.T, truth.T, strict=True)])


def _rivals(n_nodes):
    return {"PCA": PCA(n_nodes), "FastICA": FastICA(n_nodes, random_state=0, max_iter=1000)}


def _print_row(name, values):
    print(f"{name:<12}", *(f"{value:5.2f}" for value in values), f" mean {np.mean(values):.3f}")


def sachs():
    data = real_data.sachs()
    inputs = (data.X, data.A, data.dag)
    paper = {"method": "paper", "knot_range": (-5, 5), "max_iter": 10}  # seconds an iteration
    for name, options in (("paper", paper), ("adaptive", {})):
        latents = ebcrl.fit(*inputs, known_mixing=data.mixing, **options).latents
        print(f"{name}, known mixing: MSE {mse(latents, data.latents):.3f}")
    print("Correlations with unknown mixing. Only the first row keeps its own order.")
    print(f"{'':<12}", *(f"{node[:5]:>5}" for node in data.nodes))
    result, algorithm_1 = ebcrl.fit(*inputs), ebcrl.fit(*inputs, **paper)
    _print_row("adaptive", correlations(result.latents, data.latents))
    _print_row("reordered", correlations(result.latents, data.latents, True))
    _print_row("paper", correlations(algorithm_1.latents, data.latents, True))
    for name, rival in _rivals(len(data.dag)).items():
        _print_row(name, correlations(rival.fit_transform(data.X), data.latents, True))
    order, signs = metrics.align(algorithm_1.mixing, data.mixing)
    print(
        f"paper, unknown mixing: MSE {mse(algorithm_1.latents[:, order] * signs, data.latents):.3f}"
    )
    print(
        "identified:",
        [node for node, yes in zip(data.nodes, result.identified, strict=True) if yes],
    )


def held_out_split(data):
    """Every other row of the reference domain is held out."""
    held = ~data.A.any(axis=1) & (np.arange(len(data.X)) % 2 == 1)
    return ~held, held


def _colour_correlations(X, A, train, held, colours):
    """On the `held` rows. The rivals get their best order."""
    latents = ebcrl.fit(X[train], A[train], np.zeros((3, 3))).transform(X[held], A[held])
    found = {"ebcrl": correlations(latents, colours[held])}
    for name, rival in _rivals(3).items():
        found[name] = correlations(rival.fit(X[train]).transform(X[held]), colours[held], True)
    return found


def tunnel_correlations(units=1.0):
    data = real_data.light_tunnel()
    return _colour_correlations(data.X * units, data.A, *held_out_split(data), data.latents)


def nonlinear_tunnel():
    rows, colours = real_data.screen("tunnel_nonlin"), ["red", "green", "blue"]
    rows = rows.rows(np.char.find(rows.labels, "t_ir") < 0)
    rows.A = np.column_stack([np.char.find(rows.labels, colour) >= 0 for colour in colours])
    rows.latents = rows.table[colours].to_numpy(float)
    return rows


def nonlinear_tunnel_correlations():
    rows = nonlinear_tunnel()
    return _colour_correlations(rows.X, rows.A, *held_out_split(rows), rows.latents)


def sachs_correlations():
    """In the best order."""
    data = real_data.sachs()
    latents = {"ebcrl": ebcrl.fit(data.X, data.A, data.dag).latents}
    latents |= {name: rival.fit_transform(data.X) for name, rival in _rivals(len(data.dag)).items()}
    return {name: correlations(own, data.latents, True) for name, own in latents.items()}


def light_tunnel():
    for name, values in tunnel_correlations().items():
        _print_row(name, values)
    _print_row("other units", tunnel_correlations(np.geomspace(1e-3, 1e3, 7))["ebcrl"])


if __name__ == "__main__":
    warnings.simplefilter("ignore", ebcrl.EbcrlWarning)
    for part in (sachs, light_tunnel):
        print(f"# {part.__name__}")
        part()
