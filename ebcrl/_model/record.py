"""All that a result holds, and its plain properties. It is what a file stores."""

from dataclasses import dataclass

import numpy as np

from .._common.names import Names, counted
from .._common.report import Report
from .._effects.conditions.table import Conditions
from .._effects.labels import LabelTests
from .._effects.model import Models
from .._effects.quality import Samples
from .._effects.table import FeatureEffects
from .._measurement.subspace.shared import Shared
from .._types import Array
from .denoiser import Denoiser

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)  # those of a box and its whiskers


@dataclass(frozen=True, kw_only=True)
class Findings(LabelTests):
    targets: Array  # (L, d) of 0 and 1
    responded: Array  # (L,): the share; NaN without `escape`
    shifts: Array  # (L, d): of the label-free projections, from the controls
    quantiles: Array  # (L, quantiles, d): of those projections
    features: FeatureEffects | None = None  # the report says why, if there are none
    conditions: Conditions
    models: Models | None = None  # None in a file from before there were contrasts
    samples: Samples | None = None
    only_own: Array | None = None  # (L,) of bool: it moves its own feature, and clearly no other
    replicate_variances: Array | None = None  # (L, d): what replicates add to those of `shifts`
    replicate_dofs: Array | None = None  # (L,): the degrees of freedom that they leave


@dataclass(frozen=True)
class ProgrammeFacts:
    false_sign_rates: Array  # (features, d): of the loadings; NaN where no label shows the node
    recurs: Array  # (d,): the share of independent parts that show it, or the chance in a half


@dataclass(frozen=True)
class Experiment:
    """The graph and the labels of a fit."""

    dag: Array
    labels: Array  # (domains, d)
    domain: Array  # (n,); -1 for a row that was omitted
    responded: Array | None = None  # (n,), if targeted rows may have escaped
    # Of a learned graph, as in the structure stage's `Edges`. Older files have the first three.
    confidence: Array | None = None
    oriented: Array | None = None
    recurs: Array | None = None
    candidates: Array | None = None
    loops: Array | None = None
    evidence: Array | None = None
    following: Array | None = None
    working_dag: Array | None = None  # that the latents were fitted with, doubtful edges included

    @property
    def listed(self) -> Array:
        """Return a mask of the edges that the table lists."""
        return self.dag if self.candidates is None else self.candidates

    @property
    def model_dag(self) -> Array:
        return self.dag if self.working_dag is None else self.working_dag


def _feature_names(given: list[str] | None, count: int) -> list[str]:
    return list(given or (f"x{k}" for k in range(count)))


@dataclass(frozen=True, eq=False, repr=False)
class Compared:
    """All that a comparison holds."""

    _labels: LabelTests
    _features: FeatureEffects
    _conditions: Conditions
    _models: Models | None
    _samples: Samples | None
    _feature_names: list[str] | None
    _controls: list[str]
    _scale: str  # how `counts="auto"` read X, or ""
    _warnings: list[str]

    @property
    def feature_names(self) -> list[str]:
        """Return the name of each feature: x0, x1 and so on, if X had none."""
        return _feature_names(self._feature_names, len(self._features.units))

    def __repr__(self) -> str:
        n_labels, n_features = len(self._labels.labels) - 1, len(self._features.units)
        return f"ebcrl comparison: {counted(n_labels, 'label')}, {counted(n_features, 'feature')}"


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    latents: Array
    latent_variance: Array
    mixing: Array
    noise_variance: float | Array
    identified: Array
    converged: bool
    history: Array
    _method: str
    _model: Denoiser
    _experiment: Experiment
    _names: Names
    _report: Report
    _findings: Findings | None  # the report says why, if there are none
    _programmes: ProgrammeFacts | None
    _shared: Shared | None = None

    @property
    def n_iter(self) -> int:
        return len(self.history)

    @property
    def n_background(self) -> int:
        """Return the number of shared factors that no intervention moves."""
        return self._model.measurement.n_background

    @property
    def dag(self) -> Array:
        """Return the given or learned graph as (d, d) of 0 and 1, with `dag[parent, child] = 1` for
        an edge.
        """
        return self._experiment.dag.astype(int)

    @property
    def targets(self) -> dict[str, list[str]]:
        """Return a dict from each label to the names of its nodes, given or learned."""
        nodes = np.array(self.node_names)
        if self._names.targets:
            return {
                label: nodes[of_label].tolist() for label, of_label in self._names.targets.items()
            }
        lines = [nodes[labels == 1].tolist() for labels in self._experiment.labels]
        return {"+".join(of_domain) or "control": of_domain for of_domain in lines}

    @property
    def responded(self) -> Array:
        """Return the probability that each row responded to its intervention, and 0 for a control.

        Without `escape=True`, every targeted row is taken to have responded. An omitted row has
        NaN.
        """
        experiment = self._experiment
        if experiment.responded is not None:
            return experiment.responded.copy()
        return (experiment.labels.sum(axis=1) > 0)[experiment.domain].astype(float)

    @property
    def node_names(self) -> list[str]:
        """Return the name of each latent: z0, z1 and so on, if the inputs had none."""
        return [self._names.node(node) for node in range(self.mixing.shape[1])]

    @property
    def feature_names(self) -> list[str]:
        """Return the name of each row of `mixing`: x0, x1 and so on, if X had none."""
        return _feature_names(self._names.features, len(self.mixing))

    def __repr__(self) -> str:
        return (
            f"ebcrl fit ({self._method}): {len(self.latents)} rows, {len(self.mixing)} features, "
            f"{self.identified.sum()} of {counted(len(self.identified), 'latent')} identified"
        )


Either = Record | Compared  # a fit or a comparison
