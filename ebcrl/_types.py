"""Type names shared across the package."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
