"""What each label does to the latents, measured while X is at hand."""

import numpy as np
from scipy import sparse

from .._compute.pool import Pool
from .._compute.rows import LocalRows, OrderedRows, Rows
from .._effects.design.matrix import DesignMatrix
from .._effects.estimation.regression import Observations, regress
from .._effects.labels import Listed
from .._effects.refits import between_replicates
from .._effects.stage import Tested
from .._inputs.labels.design import Design
from .._inputs.terms import Terms, least_of_members
from .._measurement.measured import Measured
from .._model.denoiser import Denoiser
from .._model.record import QUANTILES, Findings
from .._programmes.model import Programmes
from .._types import Array

_QUANTILE_ROWS = 2000  # of a kind of row


def _targets(listed: Listed, terms: Terms, design: Design) -> Array:
    if design.given_names:
        targets = np.zeros((1 + len(listed.labels), design.labels.shape[1]), np.uint8)
        for line, label in zip(targets[1:], listed.labels, strict=True):
            line[design.nodes_of(label)] = 1
        return targets
    nodes = listed.lines @ terms.contrasts[:, : len(terms.singles)]
    return np.pad(nodes.toarray() > 0, ((1, 0), (0, 0))).astype(np.uint8)


def _quantiles(y: Rows, terms: Terms, kinds: sparse.csr_array, pool: Pool) -> Array:
    """Return the quantiles (labels, quantiles, d) of y. `kinds` says whose rows each label has."""
    chosen = y.order.lots * terms.counts[terms.kind] < _QUANTILE_ROWS
    sample = y.subset(chosen).fill(np.empty((chosen.sum(), y.n_features)), pool, np.asarray)
    rows = kinds[:, terms.kind[chosen]].tocsr()
    quantiles = np.full((rows.shape[0], len(QUANTILES), y.n_features), np.nan)
    sizes = np.diff(rows.indptr)
    for size in np.unique(sizes[sizes > 0]).tolist():
        lines = np.flatnonzero(sizes == size)
        ordered = np.sort(sample[rows.indices[rows.indptr[lines, None] + np.arange(size)]], axis=1)
        quantiles[lines] = ordered[:, np.round(np.multiply(QUANTILES, size - 1)).astype(int)]
    return quantiles


def _shifts(y: Rows, tested: Tested, centre: Array, pool: Pool) -> Array:
    """Return each label's shift of y by regression, or NaN where that cannot tell a label apart."""
    design = DesignMatrix.of(tested.terms, np.empty((y.n_rows, 0)))
    fit = regress(Observations(y, np.empty((y.n_rows, 0)), centre), design, pool)
    shifts = design.contrasts @ fit.coefficients
    shifts[np.isnan(design.error_variances)] = np.nan
    return np.pad(tested.listed.lines @ shifts, ((1, 0), (0, 0)))


def _label_free(measured: Measured, model: Denoiser, pool: Pool) -> tuple[Rows, Array]:
    """Return y and the scores of the nodes that are set aside, with their mean."""
    projector, rows = model.label_free_projector, measured.labelled_linear_rows
    has_other_scale = model.scores is not None and rows is not measured.labelled_rows
    if len(model.reversals) == 0 and not has_other_scale:
        return rows.projection(projector).held(pool), measured.survey.mean @ projector
    values = rows.projected(projector, pool)
    if model.scores is not None and has_other_scale:
        scores = measured.labelled_rows.projected(model.scores.projector, pool)
        values[:, model.nodes.aside] = scores
    if measured.clean.opposed is not None:
        values += measured.clean.opposed[measured.usable] @ model.reversals
    return OrderedRows(LocalRows([values]), rows.order), values.mean(axis=0)


def measure_labels(
    programmes: Programmes,
    measured: Measured,
    model: Denoiser,
    responded: Array | None,
    pool: Pool,
) -> Findings:
    tested, design = programmes.labels.tested, programmes.problem.design
    terms, listed = tested.terms, tested.listed
    y, centre = _label_free(measured, model, pool)
    shifts = _shifts(y, tested, centre, pool)
    if measured.subspace is not None and measured.subspace.true_shares is not None:
        shifts *= measured.subspace.true_shares
    kinds = sparse.vstack(
        [sparse.csr_array(terms.is_control[None], dtype=float), listed.kinds], format="csr"
    )
    shares = np.full(len(shifts), np.nan)
    if responded is not None:
        totals = np.bincount(terms.kind, responded[measured.usable], len(terms.counts))
        shares = kinds @ totals / np.maximum(tested.reported.labels.rows, 1)
    added = dofs = None
    if tested.seen.replicates is not None:
        added, dofs = between_replicates(y, centre, terms, tested.seen.replicates, pool)
        added = np.pad(listed.lines.power(2) @ added, ((1, 0), (0, 0)))
        dofs = np.append(np.nan, least_of_members(listed.lines, dofs))
    return Findings(
        **vars(tested.reported.labels),
        targets=_targets(listed, terms, design),
        responded=shares,
        shifts=shifts,
        quantiles=_quantiles(y, terms, kinds, pool),
        features=tested.reported.features,
        models=tested.reported.models,
        samples=tested.reported.samples,
        conditions=tested.reported.conditions,
        only_own=np.append(False, least_of_members(listed.lines, programmes.move_only_own) == 1),
        replicate_variances=added,
        replicate_dofs=dofs,
    )
