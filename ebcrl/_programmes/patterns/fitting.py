"""Maximises the posterior of the sparse factor model, and chooses its number of programmes."""

from dataclasses import replace

import numpy as np

from ..._types import Array
from .likelihood import ABSENT_EFFECT, Evaluation, Likelihood, Parameters, direct_prior

# A wide spike gives the likelihood one peak, and a narrow one a sharp peak. None is exactly 0,
# or the few exact zeros that any fit can make would rule.
SPIKES = (0.4, 0.15, 0.05)
_MOST_STEPS, _LEAST_GAIN = 30, 0.03  # of the quasi-Newton method; the gain is in log likelihood
_FIRST_STEP = 0.1  # of the parameters, which are about 1 at most
_ABSURD = 100.0  # a parameter, beyond which the matrices may be singular
_MOST_SHARED = 4  # programmes
_N_CANDIDATES = 100  # features whose effects are tried as a new programme's pattern
_NEW_SHARE = 0.05  # of the features, that a new programme is expected to have


def maximise(
    effects: Array, sampling: Array, start: Parameters, spikes: tuple[float, ...]
) -> Evaluation:
    """Return the model at the peak that L-BFGS reaches, as the spike narrows step by step."""
    from scipy.optimize import minimize  # slow to import

    likelihood, values = Likelihood(effects, sampling, start.moves.shape[1]), start.flat

    def loss(steps: Array, spike: float) -> tuple[float, Array]:
        if np.abs(steps).max() * _FIRST_STEP > _ABSURD:  # a line search that overshoots turns back
            return 1e12, steps
        found = likelihood.at(start.from_flat(steps * _FIRST_STEP), spike)
        gradient = replace(found.gradient, direct=found.gradient.direct + found.prior_gradient)
        return -found.log_posterior, -gradient.flat * _FIRST_STEP

    for spike in spikes:
        size = abs(likelihood.start(start.from_flat(values), spike).log_posterior) + 1
        options = {"maxiter": _MOST_STEPS, "maxls": 12, "ftol": _LEAST_GAIN / size}
        solution = minimize(loss, values / _FIRST_STEP, (spike,), "L-BFGS-B", True, options=options)
        values = solution.x * _FIRST_STEP
    return likelihood.start(start.from_flat(values), spikes[-1])


def _criterion(found: Evaluation) -> float:
    """Return the log posterior, less the BIC's price of the patterns that are no node's own."""
    parameters = found.parameters
    n_values = parameters.shared.size + parameters.shared.shape[1] + parameters.dense.size
    return found.log_posterior - n_values * np.log(found.loadings.shape[1]) / 2


def _first_dense(effects: Array, sampling: Array) -> Array:
    """Return the leading axis of the weaker half of the features, which few programmes reach."""
    root = np.linalg.cholesky(sampling)
    white = np.linalg.solve(root, effects)
    energies = np.einsum("ij,ij->j", white, white)
    weak = white[:, energies <= np.median(energies)]
    return root @ np.linalg.eigh(weak @ weak.T)[1][:, -1:] / 2


def _new_pattern(effects: Array, found: Evaluation) -> Array | None:
    """Return the effects of the feature that would explain others best as a programme's pattern."""
    moves = found.parameters.moves
    of_null = found.errors + SPIKES[-1] ** 2 * moves @ moves.T
    white = np.linalg.solve(np.linalg.cholesky(of_null), effects)
    energies = np.einsum("ij,ij->j", white, white)
    null_logs = np.log(found.null_share + 1e-300) - (energies + np.linalg.slogdet(of_null)[1]) / 2
    candidates = np.argsort(found.log_densities)[:_N_CANDIDATES]
    sizes = energies[candidates, None]
    logs = null_logs + ((white[:, candidates].T @ white) ** 2 / (1 + sizes) - np.log1p(sizes)) / 2
    ratios = np.logaddexp(np.log1p(-_NEW_SHARE), logs - found.log_densities + np.log(_NEW_SHARE))
    gains = ratios.sum(axis=1)
    pattern = effects[:, candidates[gains.argmax()]]
    return pattern / np.linalg.norm(pattern) if gains.max() > 0 else None


def _with_fewest_edges(found: Evaluation) -> Parameters | None:
    """Return the parameters after the best exchange of a shared programme for a node's own.

    The likelihood hardly tells whose a programme is. A node's own is the one that leaves the fewest
    edges, which is the most specific one that it moves. None means that no exchange gains.
    """
    parameters = found.parameters
    n_nodes, moves = len(parameters.direct), parameters.moves
    best, most = None, direct_prior(parameters.direct, ABSENT_EFFECT)[0]
    squares = found.loadings[n_nodes:] ** 2
    is_broad = squares.max(axis=1) < squares.sum(axis=1) / 2  # or else it is a knock-down
    for shared in (n_nodes + np.flatnonzero(is_broad)).tolist():
        for node in range(n_nodes):
            exchanged = moves.copy()
            exchanged[:, [node, shared]] = moves[:, [shared, node]]
            inverse = np.linalg.pinv(exchanged[:, :n_nodes])
            direct = np.eye(n_nodes) - inverse / (np.diag(inverse)[:, None] + 1e-100)
            if (log_prior := direct_prior(direct, ABSENT_EFFECT)[0]) > most:
                best, most = Parameters(direct, exchanged[:, n_nodes:], parameters.dense), log_prior
    return best


def beats_normal_loadings(effects: Array, found: Evaluation) -> bool:
    """Return whether the model has a better AIC than effects that are jointly normal."""
    n_nodes, n_features = effects.shape
    log_determinant = np.linalg.slogdet(effects @ effects.T / n_features)[1]
    of_normal = -n_features * (log_determinant + n_nodes) / 2
    n_further = n_nodes * (n_nodes + 3) / 2  # a rotation, and the shares of the priors
    return bool(found.log_densities.sum() - of_normal > n_further)


def fit_factors(effects: Array, sampling: Array) -> Evaluation:
    """Fit the model to `effects` (d, features), whose errors have the covariance `sampling`.

    Shared programmes are added while the BIC improves, and the dense part stays only if it does.
    """
    n_nodes, last = len(effects), SPIKES[-1:]
    none = np.empty((n_nodes, 0))
    start = Parameters(np.zeros((n_nodes, n_nodes)), none, _first_dense(effects, sampling))
    found = maximise(effects, sampling, start, SPIKES)
    for _ in range(_MOST_SHARED):
        if (pattern := _new_pattern(effects, found)) is None:
            break
        shared = np.column_stack([found.parameters.shared, pattern])
        larger = maximise(effects, sampling, replace(found.parameters, shared=shared), SPIKES[1:])
        if exchanged := _with_fewest_edges(larger):
            larger = maximise(effects, sampling, exchanged, last)
        if _criterion(larger) <= _criterion(found):
            break
        found = larger
    plain = maximise(effects, sampling, replace(found.parameters, dense=none), last)
    return max(plain, found, key=_criterion)
