"""The one loop that fits the factor model, whatever its family and the weights of its entries.

Its objective is the log likelihood of the entries that have a weight, with the factors integrated
out. A solver only proposes steps. The loop takes the first that does not lower the objective.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol, Self, TypeVar

from .._common.progress import steps

# From a solver's own `max_iter` and `tol` to those that hold, which may be the user's.
Limits = Callable[[int, float], tuple[int, float]]


def default_limits(max_iter: int, tol: float) -> tuple[int, float]:
    """Keep a solver's own limits, as for a fit that is only the start of another."""
    return max_iter, tol


class Estimate(Protocol):
    """The parameters of a factor model, beside the rows that they are fitted to."""

    @property
    def noise_variance(self) -> float:
        """Return the mean variance of the features' own noise."""

    def proposals(self) -> Iterator[tuple[Self, float]]:
        """Yield next estimates, the boldest first, each with its gain in nats for a parameter."""


EstimateT = TypeVar("EstimateT", bound=Estimate)


@dataclass(frozen=True)
class Progress:
    """What each iteration gained, and the noise variance that it left."""

    gains: list[float]
    noise_variances: list[float]
    tol: float

    @property
    def converged(self) -> bool:
        return self.gains[-1] <= self.tol


def ascend(
    estimate: EstimateT, max_iter: int, tol: float, title: str = "", show: bool | None = False
) -> tuple[EstimateT, Progress]:
    """Raise the objective until an iteration gains less than `tol` for each parameter."""
    progress = Progress([], [], tol)
    for _ in steps(max_iter, title, show):
        rising = (proposal for proposal in estimate.proposals() if proposal[1] >= 0)
        estimate, gain = next(rising, (estimate, 0.0))
        progress.gains.append(gain)
        progress.noise_variances.append(estimate.noise_variance)
        if gain < tol:
            break
    return estimate, progress
