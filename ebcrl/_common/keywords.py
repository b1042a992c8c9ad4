"""How keywords get from the public signatures to the code that uses them."""

from collections.abc import Callable, Mapping
from inspect import signature
from typing import Any

# The first of each is the default.
CHOICES = {
    "method": ("adaptive", "paper", "likelihood"),
    "mixing": ("auto", "orthogonal", "general"),
    "noise": ("auto", "isotropic", "diagonal"),
    "device": ("cpu", "cuda"),
}


def taken_by(function: Callable[..., Any], arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of the `arguments` that the function's signature names."""
    parameters = signature(function).parameters
    return {name: value for name, value in arguments.items() if name in parameters}
