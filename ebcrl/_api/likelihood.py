"""What an explicit prior adds to a result."""

from typing import Any, cast

import numpy as np

from .._common.names import listing
from .._compute.pool import Pool
from .._exceptions import DataWarning, warn
from .._inputs import checks
from .._inputs.labels.design import Design, read_labels
from .._inputs.metadata.doses import with_doses
from .._inputs.names.matching import as_name, suggestion
from .._methods.likelihood.prior import PriorScore
from .._model.new_rows import Arguments, design_of, read_new_rows, refuse_unseen
from .._model.prediction.requests import one_each
from .._results.sample_check import as_logged_counts, no_better_than_nothing
from .._types import Array
from .result import Result

_MANY_OUTSIDE = 0.05  # the share of rows beyond the seen range that draws a warning
_CHECKED_ROWS = 1000  # that are drawn for the mean of a label


class LikelihoodResult(Result):
    """The result of `method="likelihood"`."""

    def log_likelihood(
        self,
        X: Any,
        A: Any,
        *,
        targets: Any = None,
        layer: str | None = None,
        covariates: Any = None,
        context: Any = None,
        library_size: Any = None,
        doses: Any = None,
    ) -> Array:
        """log p(x | a) of each row, over the features that the fit did not set aside.

        It is an importance-sampling estimate, so on average a tight lower bound. To compare
        graphs, fit each to the same rows and sum this over others. With counts it is their
        probability, or under `counts="log"` the density of their logarithms. An empty, wild or
        omitted row gets 0, since it has no say.
        """
        if A is None:
            raise ValueError("A is None, but log_likelihood needs each row's label.")
        model = self._model
        given = Arguments(X, A, targets, layer, covariates, context, library_size, doses)
        with Pool() as pool:
            new = read_new_rows(self, given, pool)
            design = model.nodes.design(cast(Design, new.design))
            family, measurement = model.family, model.measurement
            beside = family.log_density_beside_y(new.clean, measurement, pool)
            y = family.linear_rows(new.clean, design).projected(measurement.projector, pool)
            density = model.labelled(y, new.clean.level, design, new.doses, pool).density + beside
        return np.where(new.clean.blank | new.omitted, 0.0, density)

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
        kept = self._model.nodes.kept.tolist()
        if index not in kept:
            raise ValueError(
                f"node is {names[index]}, which the fit set aside, so it has no mechanism. "
                "summary() says why."
            )
        place, latents = kept.index(index), latents[:, kept]
        label = np.full(len(latents), int(bool(intervened)))
        self._warn_of_extrapolation(place, latents, label, np.zeros(len(label), int))
        return self._score.conditional_mean(place, latents, label) * self._model.scales[index]

    def sample(
        self,
        A: Any,
        n_per_label: int = 1,
        *,
        targets: Any = None,
        doses: Any = None,
        random_state: Any = 0,
    ) -> tuple[Array, Array]:
        """Latents and measurements `(Z, X)` under interventions, seen together or not.

        `A` is one label, a list of labels, or lines of 0 and 1. Each gives `n_per_label`
        consecutive rows, all of which respond. After a fit with doses, `doses` has one for each
        label. It warns where a mechanism must extrapolate, or where the samples seem further
        from the truth than no change.
        """
        count, rng = checks.integer("n_per_label", n_per_label, 1), checks.generator(random_state)
        one_line = np.shape(A) == (len(self.identified),) and np.asarray(A).dtype.kind in "biuf"
        if isinstance(A, str) or (
            one_line and not self._names.targets.keys() >= set(map(as_name, A))
        ):
            A = [A]
        model = self._model
        design = design_of(self, read_labels(A), targets)
        if doses is not None:
            doses = one_each("doses", checks.finite_array("doses", doses), len(design.domain))
            doses, design = with_doses(doses, design)
        refuse_unseen(self, design, doses)
        kept = model.nodes.design(design)
        domain = np.repeat(kept.domain, count)
        latents = self._score.sample(self._graph, kept.labels[domain], rng)
        for node in range(kept.labels.shape[1]):
            self._warn_of_extrapolation(node, latents, kept.labels[domain, node], domain)
        offsets = self._offsets(design, doses)
        latents += np.repeat(offsets, count, axis=0)
        measurement = model.measurement
        linear = latents @ measurement.mixing.T + measurement.offset
        values = model.family.drawn(linear, measurement, rng)
        self._warn_if_misleading(A, doses, kept, offsets, int(rng.integers(2**63)))
        scores = None if model.scores is None else values @ model.scores.projector
        latents = model.nodes.joined(latents, scores)
        return latents * model.scales, model.cleaning.features.values(values)

    @property
    def _score(self) -> PriorScore:
        return cast(PriorScore, self._model.score)

    @property
    def _graph(self) -> Array:
        return self._model.nodes.graph(self._experiment.model_dag)

    def _offsets(self, design: Design, doses: Array | None) -> Array:
        """(labels, kept nodes): what doses and opposed labels add to the prior's draws."""
        model = self._model
        offsets = np.zeros((len(design.domain), len(model.nodes.kept)))
        if model.responses is not None:
            offsets += model.responses.offsets(model.nodes.design(design), doses)
        if (corrections := model.cleaning.corrections) is not None:
            shape = (len(design.domain), len(self.mixing))
            opposed = corrections.of_rows(shape, design, self._names, doses).opposed
            offsets += (opposed @ model.reversals)[:, model.nodes.kept]
        return offsets

    def _mean_values(self, labels: Array, offsets: Array, seed: int) -> Array:
        """(labels, features): noise-free, at the mean latents under `labels` of kept nodes."""
        model = self._model
        latents = np.zeros((len(labels), len(self.identified)))
        for line, own in enumerate(labels):
            rows, same_noise = np.tile(own, (_CHECKED_ROWS, 1)), np.random.default_rng(seed)
            drawn = self._score.sample(self._graph, rows, same_noise)
            latents[line, model.nodes.kept] = drawn.mean(axis=0) + offsets[line]
        return self.inverse_transform(latents * model.scales)

    def _worse_than_no_change(
        self, A: Any, doses: Any, kept: Design, offsets: Array, seed: int
    ) -> list[str]:
        """The labels whose mean change is no nearer to what `predict` expects than 0 is."""
        try:
            asked = self._predictor.vocabulary.read(A, doses, None)
            lines = list({own: line for line, own in enumerate(asked) if own.members}.values())
            expected, deviations = self._predictor.effects([asked[line] for line in lines])
        except ValueError:  # the fit holds no effects of these labels to compare with
            return []
        none = np.zeros((1, offsets.shape[1]), np.uint8)
        control = 0.0 if self._names.control_is_zero else self._mean_values(none, none, seed)
        drawn = self._mean_values(kept.labels[kept.domain[lines]], offsets[lines], seed) - control
        if self._model.cleaning.counts is not None:
            expected, deviations = as_logged_counts(expected, deviations, control)
        singles = np.array(self._predictor.vocabulary.singles)
        worse = np.array(lines, int)[no_better_than_nothing(drawn, expected, deviations)]
        return ["+".join(singles[list(asked[line].members)]) for line in worse]

    def _warn_if_misleading(
        self, A: Any, doses: Any, kept: Design, offsets: Array, seed: int
    ) -> None:
        remedy = "predict() rests on the labels' own effects, and is safer."
        if worse := self._worse_than_no_change(A, doses, kept, offsets, seed):
            warn(
                f"The samples of {listing(worse)} are probably no nearer to the truth than no "
                f"change at all, as judged by the labels' own effects. {remedy}",
                DataWarning,
            )
        elif not self.converged:
            warn(f"The prior did not converge, so its samples may mislead. {remedy}", DataWarning)

    def _warn_of_extrapolation(self, node: int, latents: Array, label: Array, group: Array) -> None:
        """`node` and the columns of `latents` count among the kept nodes."""
        sizes = np.bincount(group)
        names = [self._names.node(own) for own in self._model.nodes.kept.tolist()]
        for parent, outside in self._score.outside_range(node, latents, label).items():
            counts = np.bincount(group, outside, len(sizes))
            # A few rows leave the range by chance.
            if np.any(counts > np.maximum(_MANY_OUTSIDE * sizes, np.minimum(sizes / 2, 2))):
                warn(
                    f"{names[parent]} leaves the range in which its effect on "
                    f"{names[node]} was seen, in up to {np.max(counts / sizes):.0%} of "
                    "the rows of a label. The mechanism is extrapolated there, and may be wrong.",
                    DataWarning,
                )
