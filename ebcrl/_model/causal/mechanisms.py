"""A result's mechanisms, and how a change passes down them.

`method="likelihood"` has fitted them already. A default fit keeps a sample of its y, to which the
same EM is applied when a causal question is first asked.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from ..._common.graph import topological_order
from ..._common.wording import spell
from ..._compute.pool import Pool
from ..._compute.rows import LocalRows
from ..._compute.workspaces.local import Workspace
from ..._exceptions import DataWarning, warn
from ..._methods.adaptive.blanket import BlanketScore
from ..._methods.likelihood.method import MAX_ITER, TOL, fit_prior
from ..._methods.likelihood.prior import PriorScore
from ..._methods.loop import Schedule
from ..._types import Array
from ..record import Record

_MANY_OUTSIDE = 0.05  # the share of rows beyond the seen range that draws a warning


@dataclass(frozen=True)
class Mechanisms:
    """Each latent is a function of its parents plus its own noise. All count the kept nodes."""

    score: PriorScore
    dag: Array
    names: list[str]
    converged: bool

    @classmethod
    def of(cls, record: Record) -> "Mechanisms":
        model, sample = record._model, record._model.sample
        dag = model.nodes.graph(record._experiment.model_dag)
        names = [record.node_names[node] for node in model.nodes.kept]
        if isinstance(model.score, PriorScore):
            return cls(model.score, dag, names, record.converged)
        if record._method == "paper":
            raise ValueError(
                f"A fit with {spell('method', repr('paper'))} has no model of the mechanisms. Fit "
                "again with the default method."
            )
        if sample is None:
            raise ValueError(
                "The result is from a file of an earlier release, which does not hold what the "
                "mechanisms are fitted to. Fit again."
            )
        identity, guide = np.eye(len(dag)), cast(BlanketScore, model.score)
        noise = model.measurement.latent_noise
        of_y = replace(model.measurement, mixing=identity, projector=identity, noise_in_y=noise)
        with Pool() as pool:
            rows, weights, labels = (
                LocalRows([sample.y]),
                np.ones(len(sample.y)),
                model.domains.labels,
            )
            workspace = Workspace(rows, pool, sample.domain, labels, weights, sample.level)
            workspace.project(identity)
            guide.denoise(workspace, of_y, 1.0)
            fitted = fit_prior(workspace, dag, of_y, guide, Schedule(MAX_ITER, TOL, 1.0, False))
        return cls(fitted.score, dag, names, fitted.run.converged)

    def changed(
        self, latents: Array, before: Array, after: Array, held: Mapping[int, Array | float]
    ) -> Array:
        """Return the latents of the same rows under other labels, and with some latents held.

        `before` and `after` have each row's labels. A row keeps its own noise, in deviations of
        whichever mechanism holds.
        """
        changed, deviations = latents.copy(), np.sqrt(self.score.prior.variances)
        for node in topological_order(self.dag):
            old, new, parents = before[:, node], after[:, node], self.dag[:, node]
            if node in held:
                changed[:, node] = held[node]
                continue
            rows = (old != new) | (changed[:, parents] != latents[:, parents]).any(axis=1)
            noise = latents[rows, node] - self.score.conditional_mean(
                node, latents[rows], old[rows]
            )
            noise *= deviations[node, new[rows]] / deviations[node, old[rows]]
            changed[rows, node] = noise + self.score.conditional_mean(
                node, changed[rows], new[rows]
            )
        return changed

    def warn_of_extrapolation(self, node: int, latents: Array, label: Array, group: Array) -> None:
        """Warn if, in some group of rows, a parent lies where this mechanism never saw it."""
        sizes = np.maximum(np.bincount(group), 1)
        for parent, outside in self.score.outside_range(node, latents, label).items():
            counts = np.bincount(group, outside, len(sizes))
            # A few rows leave the range by chance.
            if np.any(counts > np.maximum(_MANY_OUTSIDE * sizes, np.minimum(sizes / 2, 2))):
                warn(
                    f"{self.names[parent]} leaves the range in which its effect on "
                    f"{self.names[node]} was seen, in up to {np.max(counts / sizes):.0%} of "
                    "the rows of a label. The mechanism is extrapolated there, and may be wrong.",
                    DataWarning,
                )

    def warn_if_unconverged(self) -> None:
        if not self.converged:
            warn(
                "The model of the mechanisms did not converge, so its answers may mislead. "
                "predict() rests on the labels' own effects, and is safer.",
                DataWarning,
            )
