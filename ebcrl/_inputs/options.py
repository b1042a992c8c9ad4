"""The keyword arguments of `fit` that can be checked without the data."""

from collections.abc import Callable
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np

from .._common.keywords import CHOICES
from . import checks


@dataclass
class Options:
    """None stands for the method's own default."""

    method: str
    mixing: str
    noise: str
    background: Any  # None once checked, if the data are to say
    counts: Any  # a bool once checked, or None until the data have said
    escape: bool
    damping: float
    n_knots: int | None
    knot_range: tuple[float, float] | None
    ridge: float | None
    max_iter: int | None
    tol: float | None
    device: str
    n_threads: int | None
    progress: bool | None
    random_state: Any
    logs_counts: bool = field(init=False)  # their logarithms are fitted as values

    def __post_init__(self) -> None:
        for name, allowed in CHOICES.items():
            checks.choice(name, getattr(self, name), allowed)
        self.background = _background(self.background)
        self.logs_counts = isinstance(self.counts, str) and self.counts == "log"
        self.counts = are_counts(self.counts)
        checks.flag("escape", self.escape)
        self.damping = checks.number("damping", self.damping, 0, 1)
        self._check_if_given("n_knots", checks.integer, 2)
        self._check_if_given("knot_range", _interval)
        self._check_if_given("ridge", checks.positive)
        self._check_if_given("max_iter", checks.integer, 1)
        self._check_if_given("tol", checks.number, 0)
        checks.running(self.n_threads, self.progress)
        self.random_state = seed_of(self.random_state)

    @property
    def models_counts(self) -> bool:
        """Return whether the rows are fitted as negative binomial counts."""
        return bool(self.counts) and not self.logs_counts

    def limits(self, default_max_iter: int, default_tol: float) -> tuple[int, float]:
        max_iter = default_max_iter if self.max_iter is None else self.max_iter
        return max_iter, default_tol if self.tol is None else self.tol

    def measurement_limits(self, default_max_iter: int, default_tol: float) -> tuple[int, float]:
        """Return the limits of the factor model. Under other methods the user's are the prior's."""
        defaults = default_max_iter, default_tol
        return self.limits(*defaults) if self.method == "adaptive" else defaults

    def _check_if_given(self, name: str, check: Callable[..., Any], *bounds: float) -> None:
        if (value := getattr(self, name)) is not None:
            setattr(self, name, check(name, value, *bounds))


def are_counts(counts: Any) -> bool | None:
    """Return whether the argument `counts` says that X holds counts, or None for "auto"."""
    if isinstance(counts, str) and counts in ("auto", "log"):
        return None if counts == "auto" else True
    if np.ndim(counts) or counts not in (True, False):
        raise ValueError(f"counts must be True or False, 'auto' or 'log'; got {counts!r}.")
    return bool(counts)


def seed_of(random_state: Any) -> int:
    """Return the one seed from which all the random choices of a fit come."""
    return int(checks.generator(random_state).integers(2**63))


def _background(value: Any) -> int | None:
    if value is None or (isinstance(value, str) and value == "auto"):
        return None
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 0:
        raise ValueError(f"background must be 'auto' or a number of factors; got {value!r}.")
    return int(value)


def _interval(name: str, value: Any) -> tuple[float, float]:
    ends = checks.finite_array(name, value)
    if ends.shape != (2,) or not ends[0] < ends[1]:
        raise ValueError(f"{name} must be a pair (low, high) with low < high; got {value!r}.")
    return float(ends[0]), float(ends[1])
