"""Levenberg-Marquardt on the misfit, over rotations or over all unmixings."""

from abc import ABC, abstractmethod

import numpy as np
from scipy import linalg

from .._common.moments import Moments
from .._types import Array
from .conditions import Conditions
from .misfit import Misfit

_MAX_STEPS = 60  # a start that needs more is lost
_LARGEST_STEP = 0.5  # in any entry of E: the linearisation holds no further
_NEGLIGIBLE = 0.02  # a drop in chi-square
_ANCHOR = 10.0  # times the information that chance gives: what holds a loose direction still
_PULL = 5.0  # toward uncorrelated noise: it keeps undetermined rows of W from merging


class Family(ABC):
    """A set of unmixings, as the free entries of E."""

    def __init__(self, free: Array) -> None:
        self._size = len(free)
        self.rows, self.columns = np.nonzero(free)

    @abstractmethod
    def restrict(self, matrix: Array) -> Array:
        """Take the first two axes, which index E, to one that indexes the parameters."""

    @abstractmethod
    def moved(self, unmixing: Array, step: Array) -> Array: ...

    def penalty(self, noise: Array) -> tuple[float, Array]:
        """A sum of squares added to the misfit, and the gradient of half of it."""
        return 0.0, np.zeros(len(self.rows))

    def restrict_both(self, matrix: Array) -> Array:
        return self.restrict(self.restrict(matrix).transpose(1, 2, 0))

    def restrict_blocks(self, blocks: Array) -> Array:
        """`restrict_both` for a matrix with one (d, d) block for each row of E."""
        matrix, nodes = np.zeros((self._size,) * 4), np.arange(self._size)
        matrix[nodes, :, nodes, :] = blocks
        return self.restrict_both(matrix)

    @abstractmethod
    def by_row(self, values: Array) -> Array:
        """Add up a value for each parameter over the rows of W that it moves."""

    def _scatter(self, values: Array) -> Array:
        matrix = np.zeros((self._size, self._size))
        matrix[self.rows, self.columns] = values
        return matrix


class Rotations(Family):
    def __init__(self, n_nodes: int) -> None:
        super().__init__(np.tri(n_nodes, k=-1, dtype=bool))

    def restrict(self, matrix: Array) -> Array:
        return matrix[self.rows, self.columns] - matrix[self.columns, self.rows]

    def moved(self, unmixing: Array, step: Array) -> Array:
        half, identity = self._scatter(step / 2), np.eye(self._size)
        return np.linalg.solve(identity - half + half.T, identity + half - half.T) @ unmixing

    def by_row(self, values: Array) -> Array:
        matrix = self._scatter(values)
        return (matrix + matrix.T).sum(axis=1)


class Unmixings(Family):
    """Rows have unit length, in coordinates where the noise is white."""

    def __init__(self, n_nodes: int) -> None:
        super().__init__(~np.eye(n_nodes, dtype=bool))

    def restrict(self, matrix: Array) -> Array:
        return matrix[self.rows, self.columns]

    def moved(self, unmixing: Array, step: Array) -> Array:
        moved = unmixing + self._scatter(step) @ unmixing
        return moved / np.linalg.norm(moved, axis=1, keepdims=True)

    def penalty(self, noise: Array) -> tuple[float, Array]:
        # -log det of the noise's correlation, which grows without bound as rows merge.
        unit = 1 / np.sqrt(np.diag(noise))
        value = -np.linalg.slogdet(noise * unit * unit[:, None])[1]
        return _PULL * float(value), _PULL * self.restrict(noise * unit[:, None] ** 2)

    def by_row(self, values: Array) -> Array:
        return self._scatter(values).sum(axis=1)


def _newton_step(matrix: Array, gradient: Array, damping: float) -> Array:
    unit = 1 / np.sqrt(np.diag(matrix) + _PULL)
    balanced = matrix * unit * unit[:, None]
    np.fill_diagonal(balanced, 1 + damping)
    _, step, failed = linalg.lapack.dposv(balanced.T, -gradient * unit, overwrite_a=1)
    if failed and damping < 1:
        return _newton_step(matrix, gradient, 100 * damping)
    return step * unit


def _linearise(misfit: Misfit, family: Family) -> tuple[Array, Array]:
    matrix, gradient = misfit.linearised()
    pull = family.penalty(misfit.moments.noise)[1]
    return family.restrict_both(matrix), family.restrict(gradient) + pull


def descend(
    conditions: Conditions,
    base: Moments,
    family: Family,
    unmixing: Array,
    robust: bool = True,
    cuts: float = 1.0,
) -> Array:
    """Reweigh and step until a step gains nothing."""
    damping = 1e-6
    moments = base.mapped(unmixing)
    for _ in range(_MAX_STEPS if len(family.rows) else 0):
        misfit = Misfit(conditions, moments, robust, cuts)
        matrix, gradient = _linearise(misfit, family)
        before = misfit.squares(moments) + family.penalty(moments.noise)[0]
        while True:
            step = _newton_step(matrix, gradient, damping)
            step /= max(1.0, np.abs(step).max() / _LARGEST_STEP)
            candidate = family.moved(unmixing, step)
            moments = base.mapped(candidate)
            gain = before - misfit.squares(moments) - family.penalty(moments.noise)[0]
            if gain >= 0:
                break
            if damping > 1e3:
                return unmixing
            damping = max(30 * damping, 1e-3)
        unmixing = candidate
        damping = max(damping / 10, 1e-12)
        if gain < _NEGLIGIBLE + 1e-4 * misfit.invariance_loss:
            break
    return unmixing


def repin(conditions: Conditions, base: Moments, family: Family, unmixing: Array) -> Array:
    """One step from a former optimum, which leaves undetermined directions where they are."""
    if len(family.rows) == 0:
        return unmixing
    misfit = Misfit(conditions, base.mapped(unmixing))
    matrix, gradient = _linearise(misfit, family)
    matrix += _ANCHOR * family.restrict_blocks(
        misfit.chance_information()[0] + np.eye(len(unmixing))
    )
    return family.moved(unmixing, _newton_step(matrix, gradient, 1e-12))
