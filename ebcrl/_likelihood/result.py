"""What an explicit prior adds to a result."""

from functools import partial
from typing import Any, cast

import numpy as np

from .._compute import blocks
from .._compute.pool import Pool
from .._exceptions import DataWarning, warn
from .._inputs import checks
from .._inputs.labels import read_labels
from .._inputs.matching import as_name, suggestion
from .._result import Result
from .._types import Array
from .prior import PriorScore

_MANY_STRAYS = 0.05


def _misfit(block: Any, offset: Array, deviations: Array, frame: Array) -> Array:
    """Each row's squared distance from the latents' subspace, in units of the noise."""
    white = (blocks.dense(block) - offset) / deviations
    return ((white - white @ frame @ frame.T) ** 2).sum(axis=1)


class LikelihoodResult(Result):
    """The result of `method="likelihood"`."""

    def log_likelihood(
        self, X: Any, A: Any, *, targets: Any = None, layer: str | None = None
    ) -> Array:
        """log p(x | a) of each row, over the features that the fit did not set aside.

        It is an importance-sampling estimate, so on average a tight lower bound. To compare
        graphs, fit each to the same rows and sum this over others.
        """
        rows, design = self._read(X, A, targets, layer)
        model, measurement = self._model, self._model.measurement
        deviations = np.sqrt(measurement.noise) * np.ones(len(measurement.mixing))
        frame, triangle = np.linalg.qr(measurement.mixing / deviations[:, None])
        with Pool() as pool:
            self._has_gaps(rows, design, pool)
            density = self._score.denoise(model.workspace(rows, design, pool), measurement, 1.0)
            task = partial(
                _misfit, offset=np.asarray(measurement.offset), deviations=deviations, frame=frame
            )
            misfit = rows.columns(model.features.kept).fill(np.empty(rows.n_rows), pool, task)
        volume = np.log(deviations).sum() + np.log(np.abs(np.diag(triangle))).sum()
        return density - volume - (misfit + (len(frame) - len(triangle)) * np.log(2 * np.pi)) / 2

    def mechanism(self, node: int | str, Z: Any, *, intervened: bool = False) -> Array:
        """The mean of `node` given its parents' values in the latents `Z` (n, d)."""
        names, latents = self.node_names, self._latents("Z", Z) / self._model.scales
        if isinstance(node, str) and node not in names:
            raise ValueError(
                f"node is {node!r}, which the fit does not have. {suggestion(node, names)}"
            )
        index = names.index(node) if isinstance(node, str) else checks.integer("node", node, 0)
        if index >= len(names):
            raise ValueError(f"node is {index}, but the fit has {len(names)} nodes.")
        if int(bool(intervened)) not in self._experiment.labels[:, index]:
            how = "never" if intervened else "always"
            raise ValueError(
                f"intervened is {intervened}, but {names[index]} was {how} targeted in the fit."
            )
        label = np.full(len(latents), int(bool(intervened)))
        self._warn_of_strays(index, latents, label, np.zeros(len(label), int))
        return self._score.conditional_mean(index, latents, label) * self._model.scales[index]

    def sample(
        self, A: Any, n_per_label: int = 1, *, targets: Any = None, random_state: Any = 0
    ) -> tuple[Array, Array]:
        """Latents and measurements `(Z, X)` under interventions, seen together or not.

        `A` is one label, a list of labels, or lines of 0 and 1. Each gives `n_per_label`
        consecutive rows. It warns where a mechanism must extrapolate.
        """
        count, rng = checks.integer("n_per_label", n_per_label, 1), checks.generator(random_state)
        one_line = np.shape(A) == (len(self.identified),) and np.asarray(A).dtype.kind in "biuf"
        if isinstance(A, str) or (
            one_line and not self._names.targets.keys() >= set(map(as_name, A))
        ):
            A = [A]
        design = self._design(read_labels(A), targets)
        domain, model = np.repeat(design.domain, count), self._model
        labels = design.labels[domain]
        latents = self._score.sample(self._experiment.dag, labels, rng)
        for node in range(labels.shape[1]):
            self._warn_of_strays(node, latents, labels[:, node], domain)
        measurement = model.measurement
        values = rng.standard_normal((len(latents), len(measurement.mixing))) * np.sqrt(
            measurement.noise
        )
        if measurement.correlated_noise is not None:  # replace the part that y sees
            shared = rng.multivariate_normal(
                np.zeros(labels.shape[1]), measurement.correlated_noise, len(values)
            )
            values += (shared - values @ measurement.projector) @ measurement.mixing.T
        values += latents @ measurement.mixing.T + measurement.offset
        return latents * model.scales, model.features.values(values)

    @property
    def _score(self) -> PriorScore:
        return cast(PriorScore, self._model.score)

    def _warn_of_strays(self, node: int, latents: Array, label: Array, group: Array) -> None:
        sizes = np.bincount(group)
        for parent, outside in self._score.strays(node, latents, label).items():
            counts = np.bincount(group, outside, len(sizes))
            # A few rows leave the range by chance.
            if np.any(counts > np.maximum(_MANY_STRAYS * sizes, np.minimum(sizes / 2, 2))):
                warn(
                    f"{self._names.node(parent)} leaves the range in which its effect on "
                    f"{self._names.node(node)} was seen, in up to {np.max(counts / sizes):.0%} of "
                    "the rows of a label. The mechanism is extrapolated there, and may be wrong.",
                    DataWarning,
                )
