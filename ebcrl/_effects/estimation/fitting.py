"""The one fit, step by step: sizes, coefficients, variances, and the samples' weights."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ebcrl_kernels.regression import MEANS

from ..._compute.blocks import dense
from ..._compute.pool import Pool
from ..._inputs.terms import indicators
from ..._types import Array
from ..design.cells import Layout
from ..design.matrix import DesignMatrix
from . import variances as estimators
from .assay import Assay
from .libraries import fit_libraries
from .regression import Fit, Observations, regress
from .replicates import Stratum, UnitResiduals, Units, by_replicate
from .samples import quality_weights
from .sets import Sets, sum_residuals
from .sizes import levelled
from .variances import Variances

_ROUNDING = 1e-12  # of a feature's size: residuals below it are no noise
_FEWEST_LONE_LABELS = 8  # for their spread to show the noise


@dataclass(frozen=True)
class Fitted:
    seen: Observations  # with the sizes and weights that were found
    layout: Layout
    fit: Fit
    sets: Sets  # the cells, and then each context's controls
    variances: Variances
    strata: tuple[Stratum, ...] = ()  # of the units, and then of any whole plots
    samples: UnitResiduals | None = None  # of labels by replicate, or of single rows

    @property
    def has_units(self) -> bool:
        """Return whether replicates hold several rows of a label."""
        return self.samples is not None and bool(self.samples.units.n_rows.max() > 1)


def _unless_hiding(design: DesignMatrix, *blocked: DesignMatrix) -> DesignMatrix:
    """Return the first `blocked` design that can estimate as many cells, or else `design`."""
    n_shown = (design.error_variances > 0).sum()
    return next(
        (basis for basis in blocked if 0 < n_shown <= (basis.error_variances > 0).sum()), design
    )


def _design(seen: Observations, layout: Layout, assay: Assay) -> DesignMatrix:
    """Give each replicate a baseline in each context, as far as the labels allow."""
    apart = np.arange(seen.rows.n_rows) if assay.rows_are_samples else seen.replicates
    design = DesignMatrix.of(layout.terms, seen.covariates, seen.sizes, apart, seen.weights)
    if seen.replicates is None:
        return design
    replicate, context = seen.replicates[design.example], layout.context[design.kind]
    baselines = (context, 0 * context) if context.any() else (context,)
    blocks = [
        by_replicate(indicators(baseline, baseline.max() + 1), replicate)[0]
        for baseline in baselines
    ]
    return _unless_hiding(design, *map(design.with_blocks, blocks))


def _cells_of_groups(layout: Layout, design: DesignMatrix) -> sparse.csr_array:
    """Return (groups, sets) indicators. A rare combination is in the cell of each member."""
    terms = layout.terms
    cells = indicators(terms.line, layout.n_cells) + terms.members * (terms.line < 0)[:, None]
    sets = sparse.hstack([cells, layout.controls], format="csr")
    sets.eliminate_zeros()
    return sets[design.kind]


def _replicates(seen: Observations, layout: Layout, design: DesignMatrix) -> Units | None:
    """Return each label's units, with the controls' last. None if a unit is only ever a row."""
    if seen.replicates is None:
        return None
    n_labels, n_contexts = layout.labels.members.shape[1], layout.controls.shape[1]
    labels = indicators(np.append(layout.cells.label, [n_labels] * n_contexts), n_labels + 1)
    sets = _cells_of_groups(layout, design) @ labels
    units = Units(design, sets, seen.replicates[design.example], seen.rows.order)
    return units if units.n_rows.max() > 1 else None


def _pooled_variances(fit: Fit, sets: Sets, assay: Assay) -> Variances:
    design, dof = fit.design, float(fit.design.free_rows.sum())
    shown = np.flatnonzero(design.error_variances > 0)
    if dof == 0 and assay.is_mostly_null and len(shown) >= _FEWEST_LONE_LABELS:
        means = sets.sums[MEANS, shown]
        effects = np.where(means > 0, design.contrasts[shown] @ fit.coefficients, np.nan)
        return estimators.across_labels(effects, means if fit.are_logs else None)
    free_shares = sets.free_rows / np.maximum(sets.n_rows, 1e-9)
    if fit.are_logs:
        return estimators.of_counts(sets.sums, free_shares, sets.free_rows, dof, sets.exposures)
    floor = (_ROUNDING * np.abs(fit.coefficients).max(axis=0)) ** 2
    along = fit.coefficients[design.intercept] if assay.is_logged else None
    return estimators.of_values(sets.sums, free_shares, dof, floor, along)


def with_variances(seen: Observations, layout: Layout, fit: Fit, pool: Pool) -> Fitted:
    """Add the variances to a `fit` of independent rows that was made elsewhere."""
    plain = Assay(rows_are_samples=False, is_logged=False, least_null_share=np.nan)
    sets = sum_residuals(seen, fit, layout.sets[fit.design.kind], False, pool)
    return Fitted(seen, layout, fit, sets, _pooled_variances(fit, sets, plain))


def _plots(
    seen: Observations, layout: Layout, design: DesignMatrix, units: Units
) -> sparse.csr_array:
    """Return how each whole plot's error reaches the groups, as a matrix (groups, plots).

    Within a replicate that has its own baseline, a combination adds up its members' errors.
    """
    labels = layout.labels
    if not (design.has_blocks and len(labels.designed)):
        return units.sets
    parts = sparse.hstack([labels.parts, (1 - labels.n_parts)[:, None]], format="csr")
    replicate = np.asarray(seen.replicates)[design.example]
    return by_replicate(parts[layout.label_kind[design.kind]], replicate)[0]


def _strata(fitted: Fitted, residuals: UnitResiduals, pool: Pool) -> tuple[Stratum, ...]:
    """Estimate the variance between units, within whole plots first if there are any."""
    seen, layout, design, units = fitted.seen, fitted.layout, fitted.fit.design, residuals.units
    if not units.are_free:
        return ()
    if layout.terms is layout.labels and len(layout.labels.designed) == 0:
        return (residuals.stratum(units.sets),)
    plots, replicate = _plots(seen, layout, design, units), np.asarray(seen.replicates)
    fixed = design.with_label_blocks(plots)
    cells = _cells_of_groups(layout, design)
    subplots = Units(fixed, cells, replicate[design.example], seen.rows.order)
    if not subplots.are_free:
        return (residuals.stratum(units.sets),)
    sums = sum_residuals(seen, regress(seen, fixed, pool), subplots.sets, True, pool).sums
    within = UnitResiduals(subplots, sums, fitted.variances).stratum(subplots.sets)
    shares, probes = units.traced(subplots.sets)
    residuals.add_noise(shares, within.variances)
    return replace(within, probes=probes), residuals.stratum(plots)


def _fit_once(
    seen: Observations, values: Array | None, layout: Layout, assay: Assay, pool: Pool
) -> Fitted:
    design = _design(seen, layout, assay)
    units = replicates = _replicates(seen, layout, design)
    if units is None and assay.rows_are_samples:
        units = Units(design, _cells_of_groups(layout, design), design.example, seen.rows.order)
    sets = layout.sets[design.kind]
    n_sets = sets.shape[1]
    if units is not None:
        sets = sparse.hstack([sets, units.sets], format="csr")

    are_libraries = replicates is None and design.free_rows.any()
    if are_libraries and values is not None and seen.sizes is not None and seen.scales is not None:
        fit, summed, variances = fit_libraries(values, seen.sizes / seen.scales, design, sets)
    else:
        fit = regress(seen, design, pool)
        summed = sum_residuals(seen, fit, sets, units is not None, pool)
        variances = _pooled_variances(fit, summed[:n_sets], assay)
    if assay.rows_are_samples:
        variances = replace(variances, borrowed_rows=summed[:n_sets].borrowed_rows(variances))
    fitted = Fitted(seen, layout, fit, summed[:n_sets], variances)
    if units is None:
        return fitted
    samples = UnitResiduals(units, summed.sums[:, n_sets:], variances)
    strata = () if replicates is None else _strata(fitted, samples, pool)
    return replace(fitted, strata=strata, samples=samples)


def fit_cells(
    seen: Observations, layout: Layout, assay: Assay, pool: Pool, weighs: bool = True
) -> Fitted:
    """Fit every cell's effect and the covariates. With `weighs`, odd samples are weighted down."""
    values = None
    if assay.rows_are_samples:
        values = seen.rows.fill(np.empty((seen.rows.n_rows, seen.rows.n_features)), pool, dense)
        if not np.isnan(assay.least_null_share):
            seen, values = levelled(seen, values, regress(seen, _design(seen, layout, assay), pool))
    fitted = _fit_once(seen, values, layout, assay, pool)
    if fitted.samples is None or not weighs:
        return fitted
    units, design = fitted.samples.units, fitted.fit.design
    is_control = units.sets.T @ layout.terms.is_control[design.kind] > 0
    weights = quality_weights(fitted.samples.scores(), units.parent, is_control)
    if (weights == 1).all():
        return fitted
    of_rows = np.exp(units.sets @ np.log(weights))[design.group]
    return _fit_once(replace(seen, weights=of_rows), values, layout, assay, pool)
