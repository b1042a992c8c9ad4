"""The sets of unmixings that are searched. A member moves by `W <- (I + E) W`."""

from abc import ABC, abstractmethod

import numpy as np

from ..._types import Array

PULL = 5.0  # toward uncorrelated noise: it keeps undetermined rows of W from merging


class Family(ABC):
    """A set of unmixings, as the free entries of E."""

    _pair_entries: Array  # (2, parameters of a pair): what they add to E[j, k] and E[k, j]

    def __init__(self, free: Array) -> None:
        self._size = len(free)
        self.rows, self.columns = np.nonzero(free)

    @abstractmethod
    def expand(self, step: Array) -> Array:
        """Return the matrix E of a step, to first order. `restrict` is its adjoint."""

    @abstractmethod
    def restrict(self, matrix: Array) -> Array:
        """Take the first two axes, which index E, to one that indexes the parameters."""

    @abstractmethod
    def moved(self, unmixing: Array, step: Array) -> Array: ...

    def penalty(self, noise: Array) -> tuple[float, Array]:
        """Return a sum of squares added to the misfit, and the gradient of half of it."""
        return 0.0, np.zeros(len(self.rows))

    def restrict_both(self, matrix: Array) -> Array:
        return self.restrict(self.restrict(matrix).transpose(1, 2, 0))

    def restrict_blocks(self, blocks: Array) -> Array:
        """Return `restrict_both` for a matrix with one (d, d) block for each row of E."""
        matrix, nodes = np.zeros((self._size,) * 4), np.arange(self._size)
        matrix[nodes, :, nodes, :] = blocks
        return self.restrict_both(matrix)

    def times_blocks(self, blocks: Array, step: Array) -> Array:
        """Return `restrict_blocks(blocks) @ step`."""
        return self.restrict(np.einsum("jmn,jn->jm", blocks, self.expand(step)))

    @property
    def pairs(self) -> Array:
        """Return the one or two parameters that mix each pair of nodes."""
        places = self._scatter(np.arange(len(self.rows))).astype(int)
        j, k = np.tril_indices(self._size, -1)
        return np.column_stack([places[j, k], places[k, j]])[:, : self._pair_entries.shape[1]]

    def restrict_pairs(self, diagonal: Array, across: Array) -> Array:
        """Return a matrix's block for each of `pairs`.

        `across[j, k]` couples E[j, k] with E[k, j].
        """
        j, k = np.tril_indices(self._size, -1)
        blocks = np.array([[diagonal[j, k], across[j, k]], [across[j, k], diagonal[k, j]]])
        return self._pair_entries.T @ blocks.transpose(2, 0, 1) @ self._pair_entries

    def _scatter(self, values: Array) -> Array:
        matrix = np.zeros((self._size, self._size))
        matrix[self.rows, self.columns] = values
        return matrix


class Rotations(Family):
    _pair_entries = np.array([[1.0], [-1.0]])

    def __init__(self, n_nodes: int) -> None:
        super().__init__(np.tri(n_nodes, k=-1, dtype=bool))

    def expand(self, step: Array) -> Array:
        lower = self._scatter(step)
        return lower - lower.T

    def restrict(self, matrix: Array) -> Array:
        return matrix[self.rows, self.columns] - matrix[self.columns, self.rows]

    def moved(self, unmixing: Array, step: Array) -> Array:
        half, identity = self._scatter(step / 2), np.eye(self._size)
        return np.linalg.solve(identity - half + half.T, identity + half - half.T) @ unmixing


class Unmixings(Family):
    """Rows have unit length, in coordinates where the noise is white."""

    _pair_entries = np.eye(2)

    def __init__(self, n_nodes: int) -> None:
        super().__init__(~np.eye(n_nodes, dtype=bool))

    def expand(self, step: Array) -> Array:
        return self._scatter(step)

    def restrict(self, matrix: Array) -> Array:
        return matrix[self.rows, self.columns]

    def moved(self, unmixing: Array, step: Array) -> Array:
        moved = unmixing + self._scatter(step) @ unmixing
        return moved / np.linalg.norm(moved, axis=1, keepdims=True)

    def penalty(self, noise: Array) -> tuple[float, Array]:
        # -log det of the noise's correlation, which grows without bound as rows merge.
        unit = 1 / np.sqrt(np.diag(noise))
        value = -np.linalg.slogdet(noise * unit * unit[:, None])[1]
        return PULL * float(value), PULL * self.restrict(noise * unit[:, None] ** 2)
