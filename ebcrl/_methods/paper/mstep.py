"""The M-steps for `mixing = O D` (O orthonormal, D diagonal) and for its relaxation."""

import numpy as np

from ..._common.linear import match_columns, nearest_orthonormal
from ..._common.moments import solve_scaled
from ..._measurement.model import Measurement
from ..._types import Array
from .score import CoupledTensorScore, TensorScore


def orthogonal_step(cross: Array, second_moments: Array, scales: Array) -> tuple[Array, Array]:
    """Return the best O for the current D, then the best D for that O.

    They lower `sum(D**2 * second_moments) - 2 trace(D O' cross)`, where `cross = X' E[z]` and
    `second_moments` sums E[z**2] over the rows.
    """
    frame = nearest_orthonormal(cross * scales)
    return frame, np.einsum("fj,fj->j", frame, cross) / second_moments


def canonicalise(frame: Array, scales: Array, previous: Array) -> tuple[Array, Array]:
    """Give the columns the order and signs of the previous iterate, and make D positive."""
    order, signs = match_columns(previous.T @ frame)
    return frame[:, order] * signs, np.abs(scales[order])


class Orthogonal:
    name, score = "orthogonal", TensorScore

    def factor(self, mixing: Array) -> tuple[Array, Array]:
        """Return the nearest mixing of this form, and its O."""
        scales = np.linalg.norm(mixing, axis=0)
        frame = nearest_orthonormal(mixing / scales)
        return frame * scales, frame

    def step(self, cross: Array, sums: Array, previous: Measurement) -> Array:
        scales = np.einsum("fj,fj->j", previous.projector, previous.mixing)
        frame, scales = orthogonal_step(cross, sums[0] + sums[1], scales)
        return frame * scales

    def canonical(self, mixing: Array, previous: Measurement) -> tuple[Array, Array]:
        scales = np.linalg.norm(mixing, axis=0)
        frame, scales = canonicalise(mixing / scales, scales, previous.projector)
        return frame * scales, frame

    def energies(self, mixing: Array, sums: Array) -> Array:
        """Return the sums over rows of the squared mean and of the variance of `mixing @ z`."""
        return sums @ np.einsum("fj,fj->j", mixing, mixing)


class General:
    name, score = "general", CoupledTensorScore

    def factor(self, mixing: Array) -> tuple[Array, Array]:
        return mixing, nearest_orthonormal(mixing)

    def step(self, cross: Array, sums: Array, previous: Measurement) -> Array:
        return solve_scaled(sums[0] + sums[1], cross.T).T

    def canonical(self, mixing: Array, previous: Measurement) -> tuple[Array, Array]:
        order, signs = match_columns(np.linalg.pinv(previous.mixing) @ mixing)
        return self.factor(mixing[:, order] * signs)

    def energies(self, mixing: Array, sums: Array) -> Array:
        return np.tensordot(sums, mixing.T @ mixing)
