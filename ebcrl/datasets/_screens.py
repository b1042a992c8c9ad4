"""A simulator of screens: what the paper's model has, and the habits of real data besides."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import cycle
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._common.graph import topological_order
from .._inputs import checks
from .._inputs.dag import read_dag
from .._types import Array

_LATENT_LENGTH = 2.5  # of a unit of latent, in noise deviations
_BACKGROUND_LENGTHS = (2.5, 0.8)  # of the strongest and the weakest factor, in latents
_LOADED_SHARE = 0.15  # of the features, for one latent
_BATCH_OFFSET = 0.5  # noise deviations in each feature
_HOME_BATCH_SHARE = 0.8  # which confounds labels and batches, but not wholly
_OUTLIER_DEVIATION = 10.0  # noise deviations
_LOG_RATE_UNIT = 0.5  # what one noise deviation is worth on the scale of log counts
_TYPICAL_COUNT = 5.0  # as for the well-expressed genes of a cell
_DISPERSION = 0.15  # as for UMI counts
_DEPTH_FACTOR = 1.6  # for one standard deviation, as among real cells


@dataclass(frozen=True, eq=False, repr=False)
class Screen:
    """A simulated screen, and the truth behind it.

    Attributes
    ----------
    X : (n, n_features)
    labels : (n,) of str
        "control", "z0", "z1" and so on. Further labels of a node are "z0_2", dead ones "dead0",
        and those with two targets "double0".
    A : (n, d) of 0 and 1
        The node that each row's label aims at, whether or not the row responded.
    dag : (d, d)
    targets : dict
        From each label to a list of nodes' names, which is empty where it does nothing.
    own_features : dict
        From each label to the column of the feature that it knocks down, if any does.
    batch : (n,) of str
    depth : (n,)
        The factor on each row's expected counts, and 1 without counts.
    dose : (n,)
        0 in rows with no target.
    responded, stray : (n,) of bool
    latents : (n, d)
    mixing : (n_features, d)
    background : (n_features, n_background)
        The loadings of the factors that no label moves.
    noise_variance : (n_features,)
        With counts, the last three are on the scale of log counts, and the noise is approximate.
    """

    X: Array
    labels: Array
    A: Array
    dag: Array
    targets: dict[str, list[str]]
    batch: Array
    depth: Array
    dose: Array
    responded: Array
    stray: Array
    latents: Array
    mixing: Array
    background: Array
    noise_variance: Array
    own_features: dict[str, int] = field(default_factory=dict)


def simulate_screen(
    nodes: ArrayLike = 6,
    *,
    n_per_label: int = 500,
    n_controls: int = 3000,
    n_features: int = 300,
    shift: float = 3.0,
    mechanism: Callable[[Array], Array] | None = None,
    soft: bool = False,
    n_background: int = 12,
    n_batches: int = 1,
    confounded: bool = False,
    counts: bool = False,
    escaping: float = 0.0,
    doses: Sequence[float] = (1.0,),
    strays: float = 0.0,
    labels_per_node: int = 1,
    n_dead: int = 0,
    n_double: int = 0,
    knock_down: float = 0.0,
    uneven: bool = False,
    labels_per_row: int = 1,
    random_state: int | np.random.Generator | None = 0,
) -> Screen:
    """Draw a screen with sparse loadings, unequal noise and a strong background.

    Edges have weights of 0.5 to 1 and either sign, and every node has noise of variance 1.

    Parameters
    ----------
    nodes : int, or a graph in any form that `fit` takes
        A number gives a random graph, in which each node after the first has 1 or 2 parents.
    n_per_label, n_controls, n_features : int
    shift : float
        The mean of a targeted node.
    mechanism : callable, optional
        Through which a parent acts. By default `2 tanh(z / 2)`.
    soft : bool
        Whether a targeted node keeps its parents' effect.
    n_background : int
        Factors that no label moves. The strongest is 2.5 times as long as a latent.
    n_batches : int
        Each has its own offset.
    confounded : bool
        Whether each label but the control has 80% of its rows in one batch.
    counts : bool
        Whether X holds overdispersed counts, through a log link and with a varying depth.
    escaping : float
        The share of targeted rows that behave as controls.
    doses : sequence of float
        Each targeted row takes one of them, as its share of the shift.
    strays : float
        The share of rows that are far off in every feature.
    labels_per_node : int
        The further labels of a node are weaker, down to half of the shift.
    n_dead : int
        Further labels, which do nothing.
    n_double : int
        Further labels, each of which targets two nodes: z0 and z1, z2 and z3, and so on.
    knock_down : float
        By how many noise deviations a label lowers its own feature. A node's labels share one.
    uneven : bool
        Whether each targeted row gets a uniform share of the shift, and of the cut.
    labels_per_row : int
        Each row but the controls has so many labels, joined as in "z0+z3".
    random_state : int, Generator or None

    Examples
    --------
    >>> ebcrl.datasets.simulate_screen(3, counts=True).X.shape
    (4500, 300)
    """
    dag = None if isinstance(nodes, Real) else read_dag(nodes).matrix
    n_nodes = checks.integer("nodes", nodes if dag is None else len(dag), 1)
    checks.integer("n_per_label", n_per_label, 1)
    checks.integer("n_controls", n_controls, 0)
    checks.integer("n_features", n_features, n_nodes)
    checks.integer("n_background", n_background, 0)
    checks.integer("n_batches", n_batches, 1)
    checks.integer("labels_per_node", labels_per_node, 1)
    checks.integer("n_dead", n_dead, 0)
    checks.integer("n_double", n_double, 0)
    checks.number("shift", shift)
    checks.number("knock_down", knock_down)
    checks.flag("uneven", uneven)
    checks.integer("labels_per_row", labels_per_row, 1)
    checks.number("escaping", escaping, 0, 1)
    checks.number("strays", strays, 0, 1)
    dose_levels = checks.finite_array("doses", doses)
    if dose_levels.ndim != 1 or len(dose_levels) == 0:
        raise ValueError(f"doses must list at least one number; got {doses!r}.")
    rng = checks.generator(random_state)

    names, aims, strengths = _labels(n_nodes, labels_per_node, n_dead, n_double)
    label = np.repeat(np.arange(len(names)), [n_controls] + [n_per_label] * (len(names) - 1))
    n_rows = len(label)
    held = _with_further_labels(label, len(names), labels_per_row, rng)
    aimed = aims[held].max(axis=1)
    targeted = aimed.any(axis=1)
    dose = targeted * rng.choice(dose_levels, n_rows)
    responded = targeted & (rng.random(n_rows) >= escaping)
    weights = _random_weights(n_nodes, rng) if dag is None else dag * _weights(dag.shape, rng)
    hit = aimed * responded[:, None] * (rng.random(aimed.shape) if uneven else 1.0)
    shifts = shift * dose[:, None] * (aims * strengths[:, None])[held].max(axis=1)
    latents = _latents(weights, mechanism or _saturating, hit, soft, shifts, rng)

    # Until the last step, each feature is in units of its own noise.
    mixing = _LATENT_LENGTH * _unit_columns(n_features, n_nodes, _LOADED_SHARE, rng)
    lengths = _LATENT_LENGTH * np.geomspace(*_BACKGROUND_LENGTHS, n_background)
    background = lengths * _unit_columns(n_features, n_background, 1.0, rng)
    batch = _batches(label, n_batches, confounded, rng)
    offsets = _BATCH_OFFSET * rng.standard_normal((n_batches, n_features))
    signal = latents @ mixing.T + offsets[batch]
    signal += rng.standard_normal((n_rows, n_background)) @ background.T
    stray = rng.random(n_rows) < strays
    signal[stray] += _OUTLIER_DEVIATION * rng.standard_normal((stray.sum(), n_features))
    own_features = _own_features(names, aims, n_features, rng) if knock_down else {}
    for name, feature in own_features.items():
        has_label = (held == names.index(name)).any(axis=1)
        signal[has_label & (responded | ~targeted), feature] -= knock_down

    if counts:
        units = np.full(n_features, _LOG_RATE_UNIT)
        depth = _DEPTH_FACTOR ** rng.standard_normal(n_rows)
        X, noise_variance = _counts(signal * units, depth, rng)
    else:
        units = np.exp(0.3 * rng.standard_normal(n_features))
        depth = np.ones(n_rows)
        X = (signal + rng.standard_normal(signal.shape)) * units
        noise_variance = units**2
    targets = {
        name: [f"z{node}" for node in np.flatnonzero(targets)]
        for name, targets in zip(names, aims, strict=True)
    }
    return Screen(
        X=X,
        labels=np.array(["+".join(dict.fromkeys(of_row)) for of_row in np.array(names)[held]]),
        A=aimed.astype(int),
        dag=(weights != 0).astype(int),
        targets=targets,
        batch=np.char.add("batch", batch.astype(str)),
        depth=depth,
        dose=dose,
        responded=responded,
        stray=stray,
        latents=latents,
        mixing=mixing * units[:, None],
        background=background * units[:, None],
        noise_variance=noise_variance,
        own_features=own_features,
    )


def _labels(
    n_nodes: int, labels_per_node: int, n_dead: int, n_double: int
) -> tuple[list[str], Array, Array]:
    """Return each label's name, its line of 0 and 1, and its share of the shift."""
    labels: list[tuple[str, list[int], float]] = [("control", [], 0.0)]
    for repeat, strength in enumerate(np.linspace(1, 0.5, labels_per_node), 1):
        suffix = f"_{repeat}" if repeat > 1 else ""
        labels += [(f"z{node}{suffix}", [node], strength) for node in range(n_nodes)]
    labels += [(f"dead{index}", [], 0.0) for index in range(n_dead)]
    for index in range(n_double):
        labels.append((f"double{index}", [2 * index % n_nodes, (2 * index + 1) % n_nodes], 1.0))
    names, nodes, strengths = zip(*labels, strict=True)
    aims = np.array([np.isin(np.arange(n_nodes), of_label) for of_label in nodes])
    return list(names), aims, np.array(strengths)


def _with_further_labels(
    label: Array, n_labels: int, count: int, rng: np.random.Generator
) -> Array:
    """Return each row's distinct labels (n, count), in order. A control has its own throughout."""
    if count == 1:
        return label[:, None]
    if count >= n_labels:
        raise ValueError(f"labels_per_row is {count}, but there are only {n_labels - 1} labels.")
    held = np.zeros((len(label), count), int)
    for row in np.flatnonzero(label):
        others = 1 + rng.choice(n_labels - 2, count - 1, replace=False)
        held[row] = np.sort([label[row], *(others + (others >= label[row]))])
    return held


def _own_features(
    names: list[str], aims: Array, n_features: int, rng: np.random.Generator
) -> dict[str, int]:
    genes = [
        tuple(np.flatnonzero(targets)) or name
        for name, targets in zip(names[1:], aims[1:], strict=True)
    ]
    features = dict(zip(dict.fromkeys(genes), cycle(rng.permutation(n_features).tolist())))
    return {name: features[gene] for name, gene in zip(names[1:], genes, strict=True)}


def _weights(shape: Any, rng: np.random.Generator) -> Array:
    return rng.choice([-1, 1], shape) * rng.uniform(0.5, 1, shape)


def _random_weights(n_nodes: int, rng: np.random.Generator) -> Array:
    weights = np.zeros((n_nodes, n_nodes))
    order = rng.permutation(n_nodes)
    for position in range(1, n_nodes):
        n_parents = min(int(rng.integers(1, 3)), position)
        parents = rng.choice(order[:position], n_parents, replace=False)
        weights[parents, order[position]] = _weights(n_parents, rng)
    return weights


def _saturating(latents: Array) -> Array:
    return 2 * np.tanh(latents / 2)


def _latents(
    weights: Array,
    mechanism: Callable[[Array], Array],
    hit: Array,
    soft: bool,
    shifts: Array,
    rng: np.random.Generator,
) -> Array:
    latents = rng.standard_normal(hit.shape)
    for node in topological_order(weights):
        parents = np.flatnonzero(weights[:, node])
        inherited = mechanism(latents[:, parents]) @ weights[parents, node]
        kept_shares = 1 if soft else 1 - hit[:, node]
        latents[:, node] += hit[:, node] * shifts[:, node] + kept_shares * inherited
    return latents


def _unit_columns(n_features: int, count: int, share: float, rng: np.random.Generator) -> Array:
    """Draw random columns of length 1, each with loadings on `share` of the features."""
    n_loaded = max(round(share * n_features), min(n_features, 5))
    columns = np.zeros((n_features, count))
    for column in columns.T:
        column[rng.choice(n_features, n_loaded, replace=False)] = rng.standard_normal(n_loaded)
    return columns / np.linalg.norm(columns, axis=0)


def _batches(label: Array, n_batches: int, confounded: bool, rng: np.random.Generator) -> Array:
    if not confounded or n_batches == 1:
        return rng.integers(n_batches, size=len(label))
    home = label % n_batches
    elsewhere = (home + rng.integers(1, n_batches, len(label))) % n_batches
    at_home = rng.random(len(label)) < np.where(label == 0, 1 / n_batches, _HOME_BATCH_SHARE)
    return np.where(at_home, home, elsewhere)


def _counts(log_change: Array, depth: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Draw negative binomial counts, and return about the variance of each feature's
    logarithm too.
    """
    baseline = _TYPICAL_COUNT * np.exp(rng.standard_normal(log_change.shape[1]))
    rates = depth[:, None] * baseline * np.exp(np.minimum(log_change, 10))  # stays within int64
    overdispersion = rng.gamma(1 / _DISPERSION, _DISPERSION, rates.shape)
    return rng.poisson(rates * overdispersion), _DISPERSION + 1 / baseline
