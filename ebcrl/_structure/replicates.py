"""What replicates and batches say of the latents: how far they scatter, and what each one shows."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._common.moments import Moments
from .._compute.pool import Pool
from .._compute.rows import LocalRows, OrderedRows
from .._effects.refits import between_replicates
from .._inputs.terms import Terms
from .._measurement.measured import Measured
from .._measurement.model import Measurement
from .graph.coordinates import Experiments


def with_replicates(
    experiments: Experiments, measured: Measured, white: Measurement, pool: Pool
) -> Experiments:
    """Return the experiments with the errors that their replicates add."""
    problem, moments = measured.problem, experiments.moments
    if problem.replicates is None or problem.design.control is None:
        return experiments
    y = problem.rows.projected(white.projector, pool)
    rows = OrderedRows(LocalRows([y]), problem.rows.order)
    terms = Terms.of_nodes(problem.design)
    added, dofs = between_replicates(rows, y.mean(axis=0), terms, problem.replicates, pool)
    signal = np.maximum(moments.variances[problem.design.control] - np.diag(moments.noise), 0)
    # Few replicates tell their variance badly, so it is pooled over the latents.
    dofs = np.maximum(dofs[: problem.n_nodes] * problem.n_nodes, 3)
    shares = added[: problem.n_nodes].sum(axis=1) / (signal.sum() + np.trace(moments.noise) / 10)
    return replace(experiments, replicate_errors=shares * dofs / (dofs - 2))


def in_parts(
    experiments: Experiments, measured: Measured, white: Measurement, pool: Pool
) -> Iterator[Experiments]:
    """Yield the experiments as each independent part of the rows shows them."""
    if measured.parts is None or measured.subspace is None:
        return
    problem = measured.problem
    y, domain = problem.rows.projected(white.projector, pool), problem.design.domain
    for part, programmes in enumerate(measured.parts.programmes):
        rows = np.where(measured.parts.part == part, domain, -1)
        present = np.flatnonzero(np.bincount(rows + 1)[1:] > 1)
        by_domain = [y[rows == replicate] for replicate in present]
        moments = Moments(
            np.array([float(len(means)) for means in by_domain]),
            np.array([means.mean(axis=0) for means in by_domain]),
            np.array([np.atleast_2d(np.cov(means.T)) for means in by_domain]),
            white.latent_noise,
        )
        yield replace(
            experiments,
            moments=moments.whitened(),
            labels=experiments.labels[present],
            of_features=programmes.of_nodes(measured.subspace.nodes.acts_on),
            replicate_errors=0.0,  # whether the parts agree is what is being tested
        )
