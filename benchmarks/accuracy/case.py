"""What a case is, and what counts as a loss in each kind of figure."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial


@dataclass(frozen=True)
class Case:
    """An experiment, as functions from a seed to named figures."""

    measure: Callable[[int], dict]
    seeds: Sequence[int] = range(3)
    rivals: Callable[[int], dict] | None = None  # shown in the docs, and never guarded
    goals: dict = field(default_factory=dict)  # for the means; a miss is a known failure


@dataclass(frozen=True)
class Kind:
    """How a figure turns into a loss, and how much more loss a change may bring."""

    loss: Callable[[float], float]
    price: float  # in the mean over the seeds; one seed may lose twice as much
    form: str = ".3f"


SCORE = Kind(lambda value: -value, 0.01)
SHARE = Kind(lambda value: -value, 0.03, ".2f")
ERROR = Kind(lambda value: math.log(max(value, 1e-6)), 0.03, ".3g")  # the price is relative
FINDINGS = Kind(lambda value: -math.log1p(value), 0.03, ".0f")  # likewise
CLAIMS = Kind(lambda value: value, 0.0, ".2g")
FALSE_RATE = Kind(lambda value: max(value, 0.05), 0.02, ".1%")  # of tests at the level of 5%
COVER = Kind(lambda value: abs(value - 0.9), 0.02, ".1%")  # of 90% intervals

_FIGURES = {
    SCORE: "AUROC, AUROC of effects, average precision, correlation, explained, lead in power, "
    "lead in precision, precision, share kept, worst correlation",
    SHARE: "F1, found, identified, known edges, power, right pairs, same mechanism",
    FINDINGS: "labels found, pairs found",
    ERROR: "error, error over the additive rule, error over the Bayes rule, "
    "error left, error with 10, error with 15, "
    "error over the default, mixing error, error over no graph",
    CLAIMS: "changes, false alarms, false claims, junk kept, rows lost, "
    "sure and wrong, wrong edges",
    FALSE_RATE: "false discoveries, false positives, wrong signs, fits with a false feature",
    COVER: "cover, cover of deep cells, cover of shallow cells",
}
KINDS = {name: kind for kind, names in _FIGURES.items() for name in names.split(", ")}


def _of_seed(measure, make, seed):
    return measure(make(seed))


def case_of(make, measure, rivals=None, **fields):
    """Return the case that applies `measure` and `rivals` to the data `make(seed)`."""
    of_rivals = rivals and partial(_of_seed, rivals, make)
    return Case(partial(_of_seed, measure, make), rivals=of_rivals, **fields)


def cases_of(group, make, measure, settings, **fields):
    """Return a case for each of the named `settings`, which are keywords of `make`."""
    return {
        f"{group}: {name}": case_of(partial(make, **keywords), measure, **fields)
        for name, keywords in settings.items()
    }
