"""The part of a result that answers causal questions."""

from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any, Literal, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from .._common.names import listing
from .._compute.pool import Pool
from .._exceptions import DataWarning, warn
from .._inputs import checks
from .._inputs.labels.design import Design, read_labels
from .._inputs.metadata.doses import with_doses
from .._inputs.names.matching import as_name, by_name
from .._model.causal.mechanisms import Mechanisms
from .._model.causal.requests import label_offsets, node_index, read_request
from .._model.new_rows import Arguments, design_of, read_new_rows, refuse_unseen
from .._model.prediction.predictor import Predictor
from .._model.prediction.requests import one_each
from .._model.record import Record
from .._results.counterfactuals import counterfactuals
from .._results.masking import maskings, only_labels
from .._results.sample_check import as_logged_counts, no_better_than_nothing
from .._results.tables import features_of, findings_of
from .._types import Array
from .types import (
    Covariates,
    Labels,
    Measurements,
    PerRow,
    RowOptions,
    Seed,
    Targets,
)

_CHECKED_ROWS = 1000  # that are drawn for the mean of a label


class CausalModel(Record):
    """Counterfactuals, mechanisms and samples, from one model of the mechanisms."""

    @cached_property
    def _mechanisms(self) -> Mechanisms:
        return Mechanisms.of(self)

    @cached_property
    def _predictor(self) -> Predictor:
        names, shared = self._names, features_of(self)
        columns = None if names.targets_learned else names.single_labels(len(self.identified))
        findings, aliases = findings_of(self), only_labels(self)
        return Predictor(
            shared,
            findings.conditions,
            findings.models,
            names.controls,
            columns,
            aliases,
            partial(maskings, self),
        )

    @overload
    def counterfactual(
        self,
        X: Measurements,
        A: Labels,
        *,
        label: Labels | None = None,
        values: Mapping[Any, ArrayLike] | None = None,
        dose: float | None = None,
        return_variance: Literal[False] = False,
        **options: Unpack[RowOptions],
    ) -> Array: ...
    @overload
    def counterfactual(
        self,
        X: Measurements,
        A: Labels,
        *,
        label: Labels | None = None,
        values: Mapping[Any, ArrayLike] | None = None,
        dose: float | None = None,
        return_variance: Literal[True],
        **options: Unpack[RowOptions],
    ) -> tuple[Array, Array]: ...
    def counterfactual(
        self,
        X: Measurements,
        A: Labels,
        *,
        label: Labels | None = None,
        values: Mapping[Any, ArrayLike] | None = None,
        dose: float | None = None,
        targets: Targets | None = None,
        layer: str | None = None,
        covariates: Covariates | None = None,
        context: PerRow | None = None,
        library_size: PerRow | None = None,
        doses: PerRow | None = None,
        return_variance: bool = False,
        n_threads: int | None = None,
    ) -> Array | tuple[Array, Array]:
        """Return the latents that these rows would have had under another intervention.

        Each row keeps its own noise. The named mechanisms change, and the change passes down the
        graph. `inverse_transform` turns the answer into features.

        Parameters
        ----------
        X, A : the rows, and the labels that they really had
            They and the other options of the rows are as in `transform`.
        label : a label such as "a", "a+b" or "control", or a line of 0 and 1, optional
            It replaces each row's own label, and the row is taken to respond to it.
        values : dict, optional
            From a latent's name to the value at which it is held, in the units of `latents`: one
            number, or one for each row. The latent must be identified.
        dose : float, optional
            That of `label`, after a fit with doses. By default its average dose.
        return_variance : bool
            Whether to return the posterior variances too.

        Returns
        -------
        (n, d), or two such arrays
            NaN for a row that the fit's `omit` leaves without a label.

        Warns
        -----
        DataWarning
            If a latent leaves the range that the fit has seen.

        Examples
        --------
        >>> data = ebcrl.datasets.simulate_screen(3)
        >>> result = ebcrl.fit(data.X, data.A, data.dag)
        >>> result.counterfactual(data.X[:5], data.A[:5], label="z0").shape
        (5, 3)
        """
        checks.flag("return_variance", return_variance)
        if n_threads is not None:
            checks.integer("n_threads", n_threads, 1)
        given = Arguments(X, A, targets, layer, covariates, context, library_size, doses)
        request = read_request(self, given, label, values, dose)
        mechanisms = self._mechanisms
        with Pool(n_threads) as pool:
            new = read_new_rows(self, given, pool)
            mean, variance = counterfactuals(self, mechanisms, new, request, pool)
        return (mean, variance) if return_variance else mean

    def inverse_transform(self, Z: ArrayLike) -> Array:
        """Return the noise-free measurements that latents `Z` of shape (n, d) give.

        They have no background and the average covariates, and for counts they are on the scale of
        `log1p(count * typical size / size)`. Latents that the fit set aside add nothing, or
        collinear ones would count their shift twice.

        Examples
        --------
        >>> screen = ebcrl.datasets.simulate_screen(3, n_features=60)
        >>> result = ebcrl.fit(screen.X, screen.labels)
        >>> result.inverse_transform(result.latents[:5]).shape
        (5, 60)
        """
        model, kept = self._model, self._model.nodes.kept
        features = model.cleaning.features
        linear = self._latents("Z", Z)[:, kept] @ self.mixing[features.kept][:, kept].T
        return features.values(model.family.expected(linear + model.measurement.offset))

    def mechanism(self, node: int | str, Z: ArrayLike, *, intervened: bool = False) -> Array:
        """Return the mean of a node, given its parents' values.

        Parameters
        ----------
        node : str or int
            The latent's name or place.
        Z : (n, d)
            Latents, of which the parents' columns are read. A value outside the range that was seen
            draws a warning.
        intervened : bool
            Whether to take the mechanism of the targeted node.

        Examples
        --------
        >>> screen = ebcrl.datasets.simulate_screen(3, n_features=60)
        >>> result = ebcrl.fit(screen.X, screen.labels)
        >>> result.mechanism("z2", result.latents[:5]).shape
        (5,)
        """
        names, latents = self.node_names, self._latents("Z", Z) / self._model.scales
        index = node_index(self, "node", node)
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
        self._mechanisms.warn_of_extrapolation(place, latents, label, np.zeros(len(label), int))
        return (
            self._mechanisms.score.conditional_mean(place, latents, label)
            * self._model.scales[index]
        )

    def sample(
        self,
        A: Labels,
        n_per_label: int = 1,
        *,
        targets: Targets | None = None,
        doses: PerRow | None = None,
        random_state: Seed = 0,
    ) -> tuple[Array, Array]:
        """Draw latents and measurements under interventions, seen together or not.

        It warns where a mechanism must extrapolate, or where the samples seem further from the
        truth than no change.

        Parameters
        ----------
        A : label, list of labels, or rows of 0 and 1
            Each gives `n_per_label` consecutive rows, all of which respond.
        n_per_label : int
            The rows to draw for each label.
        targets, random_state
            These are as in `fit`.
        doses : one number, or one for each label, optional
            After a fit with doses.

        Returns
        -------
        Z, X : (n, d) and (n, features)
            For counts, X is on the scale of `inverse_transform`.

        Examples
        --------
        >>> screen = ebcrl.datasets.simulate_screen(3, n_features=60)
        >>> result = ebcrl.fit(screen.X, screen.labels)
        >>> Z, X = result.sample("z2", 10)
        >>> X.shape
        (10, 60)
        """
        count, rng = checks.integer("n_per_label", n_per_label, 1), checks.generator(random_state)
        A = self._as_several(A)
        model = self._model
        design = design_of(self, read_labels(A), targets)
        if doses is not None:
            doses = one_each("doses", checks.finite_array("doses", doses), len(design.domain))
            doses, design = with_doses(doses, design)
        refuse_unseen(self, design, doses)
        kept = model.nodes.design(design)
        domain = np.repeat(kept.domain, count)
        latents = self._mechanisms.score.sample(self._mechanisms.dag, kept.labels[domain], rng)
        for node in range(kept.labels.shape[1]):
            self._mechanisms.warn_of_extrapolation(node, latents, kept.labels[domain, node], domain)
        offsets = label_offsets(self, design, doses)
        latents += np.repeat(offsets, count, axis=0)
        measurement = model.measurement
        linear = latents @ measurement.mixing.T + measurement.offset
        values = model.family.drawn(linear, measurement, rng)
        self._warn_if_misleading(A, doses, kept, offsets, int(rng.integers(2**63)))
        scores = None if model.scores is None else values @ model.scores.projector
        latents = model.nodes.joined(latents, scores)
        return latents * model.scales, model.cleaning.features.values(values)

    def _as_several(self, A: Any) -> Any:
        """Return the labels, with a lone label or a lone row of 0 and 1 put in a list."""
        is_row = np.shape(A) == (len(self.identified),) and np.asarray(A).dtype.kind in "biuf"
        are_names = is_row and self._names.targets.keys() >= set(map(as_name, A))
        return [A] if isinstance(A, str) or (is_row and not are_names) else A

    def _mean_values(self, labels: Array, offsets: Array, seed: int) -> Array:
        """Return the noise-free features at the mean latents under each row of `labels`."""
        model = self._model
        latents = np.zeros((len(labels), len(self.identified)))
        for line, targets in enumerate(labels):
            rows, same_noise = np.tile(targets, (_CHECKED_ROWS, 1)), np.random.default_rng(seed)
            drawn = self._mechanisms.score.sample(self._mechanisms.dag, rows, same_noise)
            latents[line, model.nodes.kept] = drawn.mean(axis=0) + offsets[line]
        return self.inverse_transform(latents * model.scales)

    def _worse_than_no_change(
        self, A: Any, doses: Any, kept: Design, offsets: Array, seed: int
    ) -> list[str]:
        """Return the labels whose mean change is no nearer to what `predict` expects than 0 is."""
        try:
            asked = self._predictor.vocabulary.read(A, doses, None)
            lines = list(
                {
                    condition: line for line, condition in enumerate(asked) if condition.members
                }.values()
            )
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
        else:
            self._mechanisms.warn_if_unconverged()

    def _latents(self, name: str, value: Any) -> Array:
        latents = checks.finite_array(name, by_name(value, 1, self._names.nodes, name))
        if latents.ndim != 2 or latents.shape[1] != self.mixing.shape[1]:
            raise ValueError(
                f"{name} must have shape (n, {self.mixing.shape[1]}); got {latents.shape}."
            )
        return latents
