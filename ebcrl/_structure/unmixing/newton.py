"""Damped Gauss-Newton steps on the misfit: exact for few nodes, and matrix-free for many."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import linalg

from ..._types import Array
from ..invariance.misfit import Misfit
from .curvature import MOST_EXACT, Curvature
from .families import PULL, Family

_MOST_PRODUCTS = 40  # a step; a truncated solve still points downhill
_TOLERANCE = 0.02  # of the gradient


def _exact_step(matrix: Array, gradient: Array, damping: float) -> Array:
    unit = 1 / np.sqrt(np.diag(matrix) + PULL)
    balanced = matrix * unit * unit[:, None]
    np.fill_diagonal(balanced, 1 + damping)
    _, step, failed = linalg.lapack.dposv(balanced.T, -gradient * unit, overwrite_a=1)
    if failed and damping < 1:
        return _exact_step(matrix, gradient, 100 * damping)
    return step * unit


class MatrixFree:
    """The curvature within a family, plus `anchor`: a (d, d) block for each row of E."""

    def __init__(self, curvature: Curvature, family: Family, anchor: Array | None) -> None:
        self._curvature, self._family, self._anchor = curvature, family, anchor
        diagonal, across = curvature.by_pair()
        if anchor is not None:
            diagonal += np.einsum("jmm->jm", anchor)
        self._pairs, self._blocks = family.pairs, family.restrict_pairs(diagonal, across)

    def times(self, step: Array) -> Array:
        product = self._family.restrict(self._curvature.times(self._family.expand(step)))
        if self._anchor is not None:
            product += self._family.times_blocks(self._anchor, step)
        return product

    def solve(self, right: Array, damping: float) -> Array:
        """Solve for the step by conjugate gradients, preconditioned by the block of each pair of
        nodes.
        """
        from scipy.sparse.linalg import LinearOperator, cg  # slow to import

        pairs, diagonal = self._pairs, np.empty(len(right))
        diagonal[pairs] = np.einsum("pkk->pk", self._blocks)
        unit = 1 / np.sqrt(diagonal + PULL)
        ridge = PULL * unit**2 + damping
        balanced = self._blocks * unit[pairs][:, None] * unit[pairs][..., None]
        balanced += (ridge[pairs] + 1e-9)[..., None] * np.eye(pairs.shape[1])
        inverses = np.linalg.inv(balanced)

        def times_balanced(vector: Array) -> Array:
            return unit * self.times(unit * vector) + ridge * vector

        def preconditioned(vector: Array) -> Array:
            product = np.empty(len(vector))
            product[pairs] = np.einsum("pjk,pk->pj", inverses, vector[pairs])
            return product

        shape = (len(unit), len(unit))
        matrix = LinearOperator(shape, times_balanced, dtype=float)
        inverse = LinearOperator(shape, preconditioned, dtype=float)
        solution, _ = cg(matrix, right * unit, M=inverse, rtol=_TOLERANCE, maxiter=_MOST_PRODUCTS)
        return solution * unit


def newton_steps(misfit: Misfit, family: Family) -> Callable[[float], Array]:
    """Return the step for each damping."""
    curvature = Curvature(misfit)
    _, pull = family.penalty(misfit.moments.noise)
    if len(misfit.variances) > MOST_EXACT:
        downhill = -family.restrict(curvature.gradient()) - pull
        return partial(MatrixFree(curvature, family, None).solve, downhill)
    whole, gradient = curvature.whole()
    return partial(_exact_step, family.restrict_both(whole), family.restrict(gradient) + pull)
