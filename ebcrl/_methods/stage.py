"""The methods, by name."""

from collections.abc import Callable
from dataclasses import dataclass

from .._compute.workspaces.local import Workspace
from .._inputs.options import Options
from .._inputs.problem import Problem
from .._measurement.measured import Measured
from .._structure.stage import Structure
from .adaptive import method as adaptive
from .likelihood import method as likelihood
from .loop import Outcome
from .paper import method as paper


@dataclass(frozen=True)
class Method:
    refuse: Callable[[Problem, Options], None]  # what it cannot use, before X is read
    fit: Callable[[Measured, Structure | None, Workspace, Options], Outcome]


METHODS = {
    "adaptive": Method(adaptive.refuse, adaptive.fit),
    "paper": Method(paper.refuse, paper.fit),
    "likelihood": Method(likelihood.refuse, likelihood.fit),
}
