"""What a label's shift looks like by chance: differences between random groups of real rows."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ebcrl_kernels.groups import nested_moments

from ..._compute.blocks import dense
from ..._compute.pool import Pool
from ..._compute.rows import Rows
from ..._types import Array

N_DRAWS = 600
_POOL_ROWS = (200, 4096)  # at least and at most
_POOL_ENTRIES = 2**21  # that the pool may always hold
_POOL_SHARE = 0.02  # of the rows, which it may hold too
_MOST_DRAWN = 256  # rows of a group; the mean of more is about as near Gaussian
_ENTRIES_AT_ONCE = 2**15  # draws times features


def _residuals(block: Array, line: Array, means: Array) -> Array:
    return dense(block) - means[line]


def pooled_rows(rows: Rows, line: Array, means: Array, pool: Pool) -> Array:
    """Some rows about their label's mean, with each feature standardised."""
    count = np.clip(max(_POOL_ENTRIES // rows.n_features, _POOL_SHARE * len(line)), *_POOL_ROWS)
    chosen = np.random.default_rng(0).random(len(line)) * len(line) < count
    pooled = np.empty((chosen.sum(), rows.n_features))
    rows.subset(chosen).fill(pooled, pool, partial(_residuals, means=means), line[chosen])
    pooled -= pooled.mean(axis=0)
    deviations = np.sqrt(np.einsum("if,if->f", pooled, pooled) / (len(pooled) - 1))
    pooled /= np.maximum(deviations, 1e-300)
    return pooled.astype(np.float32)


def _moments(pooled: Array, picks: Array, sizes: Array) -> tuple[Array, Array]:
    """(sizes, draws, features), twice: the means and the variances."""
    total = np.zeros((2, len(sizes), len(picks), pooled.shape[1]))
    nested_moments(pooled, np.ascontiguousarray(picks), sizes, total)
    total /= sizes[:, None, None]
    means, squares = total
    return means, squares - means**2


class Null:
    """Draws a group of each of the rising `sizes`, and one of controls, with no row in both.

    A row that came twice would look like a shift in every feature, so none is replaced.
    """

    def __init__(self, pooled: Array, sizes: Array, n_controls: int) -> None:
        self._pooled = pooled
        self._sizes = sizes
        self._n_controls = n_controls
        most = np.clip(len(pooled) // 4, 1, _MOST_DRAWN)
        self._drawn, self._place = np.unique(np.minimum(sizes, most), return_inverse=True)
        self._drawn_controls = np.minimum([n_controls], most)

    @property
    def batches(self) -> list[range]:
        step = max(_ENTRIES_AT_ONCE // self._pooled.shape[1], 1)
        return [range(start, min(start + step, N_DRAWS)) for start in range(0, N_DRAWS, step)]

    def draw(self, batch: range) -> Iterator[tuple[Array, Array, Array]]:
        """For each size: the shifts in standard errors, and the variances of both groups."""
        rng = np.random.default_rng(batch.start)
        n_pooled, (n_controls,) = len(self._pooled), self._drawn_controls
        n_picks = n_controls + self._drawn[-1]
        picks = np.array([rng.choice(n_pooled, n_picks, replace=False) for _ in batch])
        (controls,), (control_variances,) = _moments(self._pooled, picks, self._drawn_controls)
        means, variances = _moments(self._pooled, picks[:, n_controls:], self._drawn)
        for size, place in zip(self._sizes, self._place, strict=True):
            # Each mean gets the error that the full group would have.
            own, other = np.sqrt([self._drawn[place] / size, n_controls / self._n_controls])
            variance = 1 / size + 1 / self._n_controls - (own - other) ** 2 / n_pooled
            scores = (own * means[place] - other * controls) / np.sqrt(variance)
            yield scores, variances[place], control_variances
