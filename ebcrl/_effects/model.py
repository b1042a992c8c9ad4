"""The fitted linear model. It keeps enough to test any contrast, and needs X no more."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.special import expit

from ebcrl_kernels.regression import MEAN_SQUARES, MEANS, RESIDUALS, SQUARES

from .._inputs.terms import indicators
from .._types import Array
from .design.cells import ALL_CONTEXTS, Cells
from .design.equations import NormalEquations
from .estimation.chains import as_weakest_links
from .estimation.fitting import Fitted
from .estimation.regression import LARGEST_LOG
from .estimation.replicates import Stratum
from .estimation.sets import Sets, used_columns
from .estimation.variances import Variances


@dataclass(frozen=True)
class LinearModel:
    """Effects are natural logarithms for counts, and else in deviations of a row."""

    members: Array  # (labels, most members): each label's single labels, padded with -1
    is_additive: Array  # (labels,) of bool: a combination that is fitted as its members' sum
    cells: Cells
    effects: Array  # (cells, features): each against the baseline of its context
    sets: Sets  # the rows of each cell
    references: Sets  # those that show the baseline in each context, and last in all of them
    columns: sparse.csr_array  # (cells, columns): each effect as a contrast of the coefficients
    covariate_effects: Array  # (covariates, features): of one unit of each
    covariate_columns: sparse.csr_array  # (covariates, columns)
    equations: NormalEquations
    variances: Variances
    strata: tuple[Stratum, ...]
    units: Array  # (features,): from the effects to the units of X, or to log2 fold changes
    means: Array  # (features,): over all the rows; for counts, at the typical library size
    control_is_zero: bool
    least_null_share: float  # as in `Assay`
    unit_ratios: Array | None = None  # (labels + 1, features), with the controls last
    # What the false labels show, where the rows are enough to draw any:
    redundancy: float = 1.0  # as in `Spikes`
    correlation: float = 0.0  # the usual one of two features, by which a size factor is less sure
    tails: Array | None = None  # (2, k): rising numbers of rows, and the tails of their scores

    @classmethod
    def of(cls, fitted: Fitted, means: Array, least_null_share: float) -> "LinearModel":
        layout, fit, variances = fitted.layout, fitted.fit, fitted.variances
        design, n_cells = fit.design, layout.n_cells
        deviations = np.sqrt(np.where(variances.linear > 0, variances.linear, 1))
        if fit.are_logs:
            deviations = np.ones(len(deviations))
        else:
            variances = replace(variances, linear=np.sign(variances.linear))
        sums = np.empty((RESIDUALS, *fitted.sets.sums.shape[1:]), np.float32)
        np.divide(fitted.sets.sums[SQUARES], deviations**2, out=sums[SQUARES])
        sums[MEANS:] = fitted.sets.sums[MEANS:RESIDUALS]
        sets = replace(fitted.sets, sums=sums)
        effects = (design.contrasts @ fit.coefficients / deviations).astype(np.float32)
        cells = sets[:n_cells]
        if fit.are_logs:
            cells = as_weakest_links(cells, effects, fit, variances)

        n_covariates, first = len(design.covariate_units), design.intercept + 1
        of_covariates = indicators(first + np.arange(n_covariates), design.matrix.shape[1])
        of_covariates = sparse.csr_array(of_covariates / design.covariate_units[:, None])
        unit_ratios = None
        if fitted.strata and fitted.samples is not None:
            n_labels = layout.labels.members.shape[1]
            unit_ratios = fitted.samples.variance_ratios(n_labels + 1).astype(np.float32)
        return cls(
            members=layout.labels.members_of_lines,
            is_additive=layout.labels.is_additive,
            cells=layout.cells,
            effects=effects,
            sets=cells,
            references=_references(sets, layout.cells),
            columns=design.contrasts,
            covariate_effects=of_covariates @ fit.coefficients / deviations,
            covariate_columns=of_covariates,
            equations=design.equations,
            variances=variances,
            strata=tuple(
                replace(stratum, variances=stratum.variances / deviations**2)
                for stratum in fitted.strata
            ),
            units=deviations / np.log(2) if fit.are_logs else deviations,
            means=means,
            control_is_zero=layout.terms.control_is_zero,
            least_null_share=least_null_share,
            unit_ratios=unit_ratios,
        )

    @property
    def are_logs(self) -> bool:
        return self.variances.are_counts

    @property
    def n_cells(self) -> int:
        return len(self.effects)

    @cached_property
    def reference_ratios(self) -> Array:
        return self.references.variance_ratios(self.variances)

    @cached_property
    def _is_estimable(self) -> Array:
        return self.equations.variances(self.columns) > 0

    def pooled(self, members: sparse.csr_array) -> "LinearModel":
        """Return the model whose cells are the unions in the rows of `members` (unions, cells).

        A union's effect is the average over its rows, weighted by `members`. For counts it is the
        ratio of the observed to the expected ones, since an average of logarithms would be ruled by
        a context that lacks the gene. Cells that the design hides are left out, unless a union has
        no others.
        """
        has_shown = members @ self._is_estimable > 0
        hidden = members * ~self._is_estimable * ~has_shown[:, None]
        shown = sparse.csr_array(members * self._is_estimable + hidden, dtype=float)
        shown.eliminate_zeros()
        sets, (local, used) = self.sets.pooled(shown), used_columns(shown)
        has_baseline = self.references.sums[MEANS, self.cells.context[used]] > 0
        means, effects = self.sets.sums[MEANS, used] * has_baseline, self.effects[used]
        totals = local @ means + 1e-100
        if self.are_logs:
            folds = np.exp(np.clip(effects, -LARGEST_LOG, LARGEST_LOG), dtype=float)
            effects = np.log(totals / (local @ (means / folds) + 1e-100))
        else:
            effects = local @ (means * effects) / totals
        shares = shown * self.sets.exposures / np.maximum(sets.exposures, 1e-300)[:, None]

        def highest(values: Array) -> Array:
            found = np.full(shown.shape[0], values.min(initial=0))
            np.maximum.at(found, shown.nonzero()[0], values[shown.indices])
            return found

        context, n_members = highest(self.cells.context), np.diff(shown.indptr)
        cells = Cells(
            label=highest(self.cells.label),
            context=np.where(
                shown.sign() @ self.cells.context == n_members * context, context, ALL_CONTEXTS
            ),
            dose=np.minimum(shares @ self.cells.dose, highest(self.cells.highest_dose)),
            highest_dose=highest(self.cells.highest_dose),
        )
        columns = sparse.csr_array(shares @ self.columns)
        return replace(
            self, cells=cells, effects=effects.astype(np.float32), sets=sets, columns=columns
        )

    def pooled_by(self, group: Array, n_groups: int) -> "LinearModel":
        """Return the model with one cell for each value of `group`, which is (cells,)."""
        if np.array_equal(group, np.arange(n_groups)):
            return self
        return self.pooled(sparse.csr_array(indicators(group, n_groups).T))

    def with_covariates(self, weights: Array) -> tuple["LinearModel", Array]:
        """Add a cell for each row of `weights` (k, covariates), and return its multiplier too.

        The cell is the half of all rows that lies higher on the covariate. So a slope is tested as
        the difference between two halves is, whatever its unit.
        """
        every_set = self.sets.joined(self.references[-1:])
        halves = every_set.pooled(sparse.csr_array(np.full((len(weights), self.n_cells + 1), 0.5)))
        columns = sparse.csr_array(weights) @ self.covariate_columns
        multiples = np.sqrt(self.equations.variances(columns) * halves.exposures / 2)
        multiples = np.where(multiples > 0, multiples, 1)
        effects = weights @ self.covariate_effects / multiples[:, None]
        if self.are_logs:
            folds = 2 * expit(effects)
            halves.sums[MEANS] *= folds
            halves.sums[[SQUARES, MEAN_SQUARES]] *= folds**2
        of_new = (-1, ALL_CONTEXTS, 0, 0)
        cells = (
            np.append(old, [new] * len(weights))
            for old, new in zip(vars(self.cells).values(), of_new, strict=True)
        )
        model = replace(
            self,
            cells=Cells(*cells),
            effects=np.vstack([self.effects, effects.astype(np.float32)]),
            sets=self.sets.joined(halves),
            columns=sparse.vstack([self.columns, columns / multiples[:, None]], format="csr"),
        )
        return model, multiples


def _references(sets: Sets, cells: Cells) -> Sets:
    """Return each context's controls, and then all. Other rows stand in where there are none."""
    n_cells = len(cells.label)
    n_contexts = len(sets.n_rows) - n_cells
    stand_ins = indicators(cells.context, n_contexts).T * (sets.n_rows[n_cells:, None] == 0)
    members = sparse.hstack([stand_ins, sparse.eye_array(n_contexts)], format="csr")
    return sets.pooled(sparse.vstack([members, members.sum(axis=0)[None]], format="csr"))


@dataclass(frozen=True)
class Models:
    """The model of all the rows, and then any that gives rare combinations cells of their own."""

    fits: tuple[LinearModel, ...]
    covariates: Array  # of str: the covariate that each of the models' columns belongs to
    levels: Array  # and its level, or "" for a number

    def covariate_contrasts(self) -> tuple[list[str], Array]:
        """Return the names and weights of each number, and of each level against the first."""
        is_level, columns = self.levels != "", np.eye(len(self.levels))
        _, first, covariate = np.unique(self.covariates, return_index=True, return_inverse=True)
        weights = columns - is_level[:, None] * columns[first[covariate]]
        with_levels = np.char.add(np.char.add(self.covariates, "="), self.levels)
        kept = weights.any(axis=1)
        return np.where(is_level, with_levels, self.covariates)[kept].tolist(), weights[kept]
