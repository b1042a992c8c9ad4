"""Optional packages, imported only when used."""

import sys
from importlib import import_module
from typing import Any


def require(module: str, extra: str, purpose: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs {module.partition('.')[0]}. "
            f"Install it with: pip install 'ebcrl[{extra}]'"
        ) from error


def is_instance(value: Any, module: str, *classes: str) -> bool:
    """Test `isinstance` without an import: whoever holds such an object has imported its module."""
    loaded = sys.modules.get(module)
    return any(isinstance(value, getattr(loaded, name, ())) for name in classes)


def is_frame(value: Any) -> bool:
    return is_instance(value, "pandas", "DataFrame")


def is_series(value: Any) -> bool:
    return is_instance(value, "pandas", "Series")
