"""Algorithm 1 in plain NumPy, with dense design matrices: the reference and the baseline.

It shares no code with the package.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.interpolate import BSpline
from scipy.optimize import linear_sum_assignment


@dataclass
class DenseFit:
    latents: np.ndarray
    latent_variance: np.ndarray
    mixing: np.ndarray
    noise_variance: float


def spline_basis(n_knots, knot_range):
    low, high = knot_range
    knots = low + (high - low) / (n_knots - 1) * np.arange(-3, n_knots + 3)
    return BSpline(knots, np.eye(n_knots + 2), 3)


def axis_bases(y, n_knots, knot_range):
    """Values and derivatives of the basis, each (d, n, K)."""
    spline, clamped = spline_basis(n_knots, knot_range), np.clip(y.T, *knot_range)
    return spline(clamped), spline(clamped, nu=1) * (clamped == y.T)[..., None]


def row_kronecker(factors):
    design = factors[0]
    for factor in factors[1:]:
        design = (design[:, :, None] * factor[:, None, :]).reshape(len(design), -1)
    return design


def score_and_slope(y, A, dag, weights, n_knots, knot_range, ridge):
    values, derivatives = axis_bases(y, n_knots, knot_range)
    score, slope = np.zeros_like(y), np.zeros_like(y)
    for node in range(len(dag)):
        for label in np.unique(A[:, node]):
            rows = np.flatnonzero(A[:, node] == label)
            parents = [values[parent, rows] for parent in np.flatnonzero(dag[:, node])]
            phi = row_kronecker([*parents, values[node, rows]])
            psi = row_kronecker([*parents, derivatives[node, rows]])
            weighted = phi if weights is None else phi * np.sqrt(weights[rows, None])
            right = psi.sum(axis=0) if weights is None else weights[rows] @ psi
            gram = weighted.T @ weighted
            gram[np.diag_indices_from(gram)] += ridge
            # NumPy's own Cholesky: SciPy's BLAS has a second set of threads that fights the first.
            theta = -linalg.cho_solve((np.linalg.cholesky(gram), True), right, check_finite=False)
            score[rows, node], slope[rows, node] = phi @ theta, psi @ theta
    return score, slope


def dense_fit(
    X,
    A,
    dag,
    *,
    max_iter,
    known_mixing=None,
    known_noise=None,
    damping=1.0,
    weights=None,
    n_knots=8,
    knot_range=(-15, 15),
    ridge=1.0,
):
    """`weights` has one entry for each row."""
    (n, p), d = X.shape, len(dag)
    energy = np.vdot(X, X)
    eigenvalues, eigenvectors = np.linalg.eigh(X.T @ X / n)
    frame, scales = eigenvectors[:, ::-1][:, :d], np.ones(d)
    frame = frame * np.sign(frame[np.abs(frame).argmax(axis=0), np.arange(d)])
    noise = known_noise or eigenvalues[: p - d].mean()
    if known_mixing is not None:
        scales = np.linalg.norm(known_mixing, axis=0)
        frame = known_mixing / scales
    if weights is not None:
        weights = weights / weights.mean()
    for _ in range(max_iter):
        y = X @ frame
        score, slope = score_and_slope(y, A, dag, weights, n_knots, knot_range, ridge)
        mean = (y + damping * noise * score) / scales
        variance = np.maximum(noise + noise**2 * slope, 0) / scales**2
        cross, second = X.T @ mean, (mean**2 + variance).sum(axis=0)
        previous = frame
        if known_mixing is None:
            left, _, right = np.linalg.svd(cross * scales, full_matrices=False)
            frame = left @ right
            scales = (frame * cross).sum(axis=0) / second
        if known_noise is None:
            noise = (energy - 2 * np.vdot(frame * scales, cross) + scales**2 @ second) / (n * p)
        cosines = previous.T @ frame
        _, order = linear_sum_assignment(-np.abs(cosines))
        frame, scales = frame[:, order] * np.sign(cosines[np.arange(d), order]), scales[order]
    return DenseFit(mean, variance, frame * scales, noise)
