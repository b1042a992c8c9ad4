"""What a GPU does for the passes over X. Only `cuda` imports its packages."""

from typing import Any, Protocol

from .._types import Array


class Accelerator(Protocol):
    """Each method takes whole `Rows`, and is called from the thread that began the fit."""

    def takes(self, rows: Any) -> bool:
        """Return whether these rows are stored as they are, and are worth sending."""

    def projected(self, rows: Any, projector: Array) -> Array:
        """Return `rows @ projector`."""

    def gram_product(self, rows: Any, columns: Array, offset: Array) -> Array:
        """Return `[rows, 1].T @ (rows @ columns - offset)`."""

    def summed(self, name: str, rows: Any, shape: tuple[int, ...], *arguments: Any) -> Array:
        """Return the total of the regression's kernel of this `name`."""

    def count_modes(self, rows: Any, *per_row: Array, model: Any) -> Array:
        """Return each row's mode, its information and its last Newton decrement."""
