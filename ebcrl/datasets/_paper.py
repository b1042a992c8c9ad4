"""The paper's simulator."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .. import graphs
from .._inputs import checks
from .._inputs.dag import read_dag
from .._types import Array
from . import _scm


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """The inputs of `ebcrl.fit`, and the truth behind them.

    Attributes
    ----------
    X : (n, n_features)
    A : (n, d) of 0 and 1
    dag : (d, d)
    domain : (n,)
        The index of each row's domain. The control domain, if any, is first.
    latents : (n, d)
    mixing : (n_features, d)
    noise_variance : float or (n_features,)
    """

    X: Array
    A: Array
    dag: Array
    domain: Array
    latents: Array
    mixing: Array
    noise_variance: float | Array
    _model: _scm.CausalModel


def simulate(
    dag: ArrayLike | None = None,
    *,
    n_per_domain: int | Sequence[int] = 2000,
    n_features: int = 100,
    mechanism: Literal["paper", "linear", "tanh", "sine"] | Callable[[Array], Array] = "paper",
    kappa: float = 0.3,
    mechanism_noise: Literal["gaussian", "laplace", "uniform", "gumbel"] = "gaussian",
    intervention: Literal["hard", "soft", "variance"] = "hard",
    targets: ArrayLike | None = None,
    control: bool = False,
    mixing: Literal["orthogonal", "general"] | ArrayLike = "orthogonal",
    noise_variance: ArrayLike = 2.0,
    random_state: int | np.random.Generator | None = 0,
) -> Dataset:
    """Draw from the paper's simulator, or a variation of it.

    A node is `sum(w * g(parent)) + u`, with `w` uniform on [-1, 1] and `u` of variance 4.

    Parameters
    ----------
    dag : (d, d), optional
        A chain of 4 nodes by default.
    n_per_domain : int, or one for each domain
    n_features : int
    mechanism : {"paper", "linear", "tanh", "sine"} or callable
        `g(z)`: `tanh(kappa z) + (kappa z)^3`, `z`, `4 tanh(z / 2)`, `4 sin(z / 2)`, or your own.
    kappa : float
        0.1 is nearly linear and 0.3 has heavy tails. The paper's 3 exceeds float64.
    mechanism_noise : {"gaussian", "laplace", "uniform", "gumbel"}
        The shape of `u`.
    intervention : {"hard", "soft", "variance"}
        "hard" cuts a node from its parents and gives it mean 10 and variance 1. "soft" adds 5
        and keeps the parents. "variance" cuts it and gives it mean 0 and variance 25.
    targets : (domains, d) of 0 and 1, optional
        The labels of each domain. By default there is one domain for each node.
    control : bool
        Whether to put a domain with no intervention first.
    mixing : {"orthogonal", "general"} or (n_features, d)
        Random with unit-norm columns, or as given. "general" has a condition number near 3.
    noise_variance : float or (n_features,)
    random_state : int, Generator or None

    Examples
    --------
    >>> ebcrl.datasets.simulate(n_per_domain=100).X.shape
    (400, 100)
    """
    graph = read_dag(graphs.chain(4) if dag is None else dag).matrix
    labels = _domain_labels(targets, control, len(graph))
    sizes = _domain_sizes(n_per_domain, len(labels))
    if not callable(mechanism):
        links = _scm.links(checks.number("kappa", kappa))
        mechanism = links[checks.choice("mechanism", mechanism, links)]
    rng = checks.generator(random_state)
    model = _scm.CausalModel(
        graph * rng.uniform(-1, 1, graph.shape),
        mechanism,
        checks.choice("mechanism_noise", mechanism_noise, _scm.NOISES),
        _scm.INTERVENTIONS[checks.choice("intervention", intervention, _scm.INTERVENTIONS)],
    )
    matrix = _mixing(mixing, n_features, len(graph), rng)
    variance = checks.finite_array("noise_variance", noise_variance)
    if variance.shape not in ((), (len(matrix),)) or (variance < 0).any():
        raise ValueError(f"noise_variance must be one or {len(matrix)} non-negative numbers.")
    latents = np.vstack([model.sample(a, n, rng) for a, n in zip(labels, sizes, strict=True)])
    X = rng.standard_normal((len(latents), len(matrix)))
    X *= np.sqrt(variance)
    X += latents @ matrix.T
    domain = np.repeat(np.arange(len(labels)), sizes)
    noise = variance if variance.ndim else float(variance)
    return Dataset(X, labels[domain], graph.astype(int), domain, latents, matrix, noise, model)


def _domain_labels(targets: Any, control: bool, n_nodes: int) -> Array:
    labels = np.eye(n_nodes) if targets is None else checks.binary_matrix("targets", targets)
    if labels.shape[1] != n_nodes:
        raise ValueError(f"targets has {labels.shape[1]} columns, but dag has {n_nodes} nodes.")
    return np.vstack([np.zeros((int(bool(control)), n_nodes)), labels]).astype(int)


def _domain_sizes(n_per_domain: Any, n_domains: int) -> list[int]:
    sizes = [n_per_domain] * n_domains if np.ndim(n_per_domain) == 0 else list(n_per_domain)
    if len(sizes) != n_domains:
        raise ValueError(f"n_per_domain has {len(sizes)} entries for {n_domains} domains.")
    return [checks.integer("n_per_domain", size, 1) for size in sizes]


def _mixing(mixing: Any, n_features: int, n_nodes: int, rng: np.random.Generator) -> Array:
    if not isinstance(mixing, str):
        matrix = checks.finite_array("mixing", mixing)
        if matrix.ndim != 2 or matrix.shape[1] != n_nodes:
            raise ValueError(f"mixing must have shape (n_features, {n_nodes}); got {matrix.shape}.")
        return matrix
    checks.choice("mixing", mixing, ("orthogonal", "general"))
    checks.integer("n_features", n_features, n_nodes)
    frame = np.linalg.qr(rng.standard_normal((n_features, n_nodes)))[0]
    if mixing == "orthogonal":
        return frame
    rotation = np.linalg.qr(rng.standard_normal((n_nodes, n_nodes)))[0]
    matrix = (frame * np.linspace(1, 3, n_nodes)) @ rotation
    return matrix / np.linalg.norm(matrix, axis=0)
