"""What the measurement stage hands on."""

from dataclasses import dataclass, field

from .._compute.pool import Pool
from .._compute.rows import Rows
from .._compute.scatter import Scatter
from .._compute.survey import Survey
from .._compute.workspaces.local import Workspace
from .._inputs.problem import Problem
from .._programmes.model import Programmes
from .._programmes.patterns.reading import NodeShifts
from .._programmes.recurrence import Parts
from .._types import Array
from .ascent import Progress
from .families.base import Family
from .families.gaussian import GaussianFamily
from .rows.preprocessing import Cleaning, CleanRows
from .subspace.estimate import Subspace


@dataclass(frozen=True)
class Measured:
    problem: Problem  # of the usable rows, complete and clean, and of the kept features and nodes
    survey: Survey  # of those rows
    scatter: Scatter  # of those rows
    subspace: Subspace | None  # None where Algorithm 1 needs none
    cleaning: Cleaning
    clean: CleanRows  # all the rows of X
    usable: Array  # (n,) of bool: those that have a say
    labelled_rows: Rows  # the usable ones, with all that their labels did
    labelled_linear_rows: Rows  # the same on the scale of the family's linear predictor
    family: Family = field(default_factory=GaussianFamily)
    is_as_given: bool = False  # for Algorithm 1, which has a measurement model of its own
    as_labelled: Problem | None = None  # before doses and escapers were taken out, if they were
    level: Array | None = None  # of each usable row's noise, if they differ
    progress: Progress | None = None  # of the factor model, unless it had a closed form
    of_features: NodeShifts | None = None  # the kept nodes' shifts, by the effects stage
    programmes: Programmes | None = None
    parts: Parts | None = None  # independent replicates or batches, if there are any

    def least_variance(self) -> float:
        """Return the variance of the weakest among the rows' leading axes, one for each node."""
        return float(self.scatter.leading(self.problem.n_nodes).variances[-1])

    def workspace(self, on_device: type[Workspace], pool: Pool) -> Workspace:
        problem, design = self.problem, self.problem.design
        return on_device(
            problem.rows, pool, design.domain, design.labels, problem.weights, self.level
        )
