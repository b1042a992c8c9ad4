"""The source of every random choice among rows.

A choice that went by position would change when X is shuffled. So the rows are first ranked by
their content, and the random numbers are dealt out in that order.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._types import Array

# Each purpose has its own stream, so that its draws are independent of the others'.
_STREAMS = ("lots", "escapers", "false labels", "replicates")


@dataclass(frozen=True)
class RowOrder:
    """An order of some rows that does not depend on their positions, and the seed of the fit."""

    ranked: Array  # (n,): the positions of the rows, in that order
    seed: int

    def subset(self, kept: Array) -> "RowOrder":
        """Return the order of the rows where the mask `kept` is true."""
        positions = np.cumsum(kept) - 1
        return RowOrder(positions[self.ranked[kept[self.ranked]]], self.seed)

    def generator(self, stream: str) -> np.random.Generator:
        """Return a new generator at the start of this stream."""
        return np.random.default_rng([self.seed, _STREAMS.index(stream)])

    def uniform(self, stream: str) -> Array:
        """Return an independent uniform number in [0, 1) for each row."""
        draws = np.empty(len(self.ranked))
        draws[self.ranked] = self.generator(stream).random(len(draws))
        return draws

    @cached_property
    def shuffled(self) -> Array:
        """Return the row indices in a random order, so that any prefix is a random sample."""
        return self.generator("lots").permutation(self.ranked)

    @cached_property
    def places(self) -> Array:
        """Return each row's position in the random order, which inverts `shuffled`."""
        places = np.empty_like(self.shuffled)
        places[self.shuffled] = np.arange(len(places))
        return places

    @cached_property
    def lots(self) -> Array:
        """Return a random number in [0, 1) for each row, so `lots < 0.1` samples a tenth."""
        return self.places / len(self.places)

    def by_group(self, group: Array, n_groups: int) -> list[Array]:
        """Return the positions of each group's rows, in a random order."""
        codes = group.astype(np.min_scalar_type(n_groups))[self.shuffled]  # small ones sort faster
        grouped = self.shuffled[np.argsort(codes, kind="stable")]
        return np.split(grouped, np.cumsum(np.bincount(group, minlength=n_groups))[:-1])
