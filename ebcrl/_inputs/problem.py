"""The checked problem that every method starts from."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._common.names import Names
from .._common.wording import spell
from .._compute.rows import Rows
from .._types import Array
from .labels.design import Design
from .options import Options


def refuse_too_few_rows(described: str, n_rows: int, n_nodes: int) -> None:
    if n_rows < 3:
        raise ValueError(
            f"{spell('X')} has {described}, and at least 3 are needed. With one sample a group, "
            "nothing shows how samples vary, so no effect can be told from noise. Add replicates."
        )
    if n_rows < n_nodes + 2:
        raise ValueError(f"{spell('X')} has {described}, but {n_nodes} latents need {n_nodes + 2}.")


@dataclass(frozen=True)
class Problem:
    rows: Rows
    design: Design
    dag: Array  # (d, d) of bool
    weights: Array  # (n,)
    known_mixing: Array | None
    known_noise: float | Array | None
    init: str | Array | None
    names: Names
    covariates: Array  # (n, q), with a column of 0 and 1 for each level
    library_size: Array | None  # (n,)
    doses: Array | None  # (n,)
    replicates: Array | None  # (n,) of int
    learns_dag: bool  # then `dag` has no edges yet
    learns_targets: bool  # then one node stands for all, at first
    own_features: dict[str, int] | None  # of single labels, among all of X; None if none is sought
    context: Array | None = None  # (n,): each row's place in `names.contexts`
    annotations: dict[str, Array] = field(default_factory=dict)  # codes of columns not passed
    too_many_labels: bool = False  # to be nodes, which is why the targets are learned
    shown_nodes: list[str] | None = None  # in the order of the result, if the fit has another
    full_design: Design | None = None  # if rare combinations have joined other domains in `design`

    @property
    def n_nodes(self) -> int:
        return len(self.dag)

    @property
    def control_is_zero(self) -> bool:
        return self.names.control_is_zero

    def with_rows(self, kept: Array) -> "Problem":
        if kept.all():
            return self
        usable = f"only {kept.sum()} usable rows (the others are omitted, empty or far off)"
        refuse_too_few_rows(usable, int(kept.sum()), self.n_nodes)
        weights = self.weights[kept]
        if not weights.any():
            raise ValueError("weights are zero in every usable row of X.")
        return replace(
            self,
            rows=self.rows.subset(kept),
            design=self.design.with_rows(kept),
            weights=weights / weights.mean(),
            covariates=self.covariates[kept],
            library_size=None if self.library_size is None else self.library_size[kept],
            doses=None if self.doses is None else self.doses[kept],
            replicates=None if self.replicates is None else self.replicates[kept],
            context=None if self.context is None else self.context[kept],
            annotations={name: codes[kept] for name, codes in self.annotations.items()},
            full_design=None if self.full_design is None else self.full_design.with_rows(kept),
        )

    def without_omitted(self) -> "Problem":
        kept = ~self.design.labelled(self.names.omitted)
        if kept.all():
            return self
        return replace(self.with_rows(kept), names=self.names.of_rows(kept))

    def with_features(self, kept: Array) -> "Problem":
        def own(value: Any) -> Any:
            return value[kept] if isinstance(value, np.ndarray) else value

        mixing, noise, init = map(own, (self.known_mixing, self.known_noise, self.init))
        if mixing is not None and np.linalg.matrix_rank(mixing) < self.n_nodes:
            raise ValueError("known_mixing has dependent columns on the features of X that vary.")
        features = [self.names.features[k] if self.names.features else str(k) for k in kept]
        return replace(
            self,
            names=replace(self.names, features=features),
            rows=self.rows.columns(kept),
            known_mixing=mixing,
            known_noise=noise,
            init=init,
        )


def is_orthogonal(mixing: Array) -> bool:
    unit = mixing / np.linalg.norm(mixing, axis=0)
    return bool(np.abs(unit.T @ unit - np.eye(unit.shape[1])).max() < 1e-6)


def needs_contrast(problem: Problem, options: Options) -> str:
    """Return what was asked for that needs both controls and other rows, or ""."""
    needs = {
        spell("targets", "'learn'"): problem.learns_targets and not problem.too_many_labels,
        f"{spell('dag', repr('learn'))}, the default,": problem.learns_dag,
        "Learning the targets of so many labels": problem.too_many_labels,
        spell("doses"): problem.doses is not None,
        spell("escape", "True"): options.escape,
    }
    return next((what for what, asked in needs.items() if asked), "")


def implied_counts(problem: Problem, counts: bool | None) -> bool | None:
    """Return what the other arguments say of `counts="auto"`, or None if the data must decide."""
    if counts is not None:
        return counts
    if problem.control_is_zero:
        return False
    return True if problem.library_size is not None else None


def refuse_wrong_scale(problem: Problem, counts: bool | None) -> None:
    if problem.control_is_zero and counts:
        raise ValueError(
            f"{spell('control')} is 0, which says that {spell('X')} holds changes from the "
            f"controls, but no row has that label and {spell('X')} holds counts. Counts need "
            "control rows."
        )
    if problem.library_size is not None and not counts:
        raise ValueError(
            f"{spell('library_size')} applies only to raw counts. Pass {spell('counts', 'True')}."
        )


def refuse_conflicts(problem: Problem, options: Options) -> None:
    known = problem.known_mixing
    if options.mixing == "orthogonal" and known is not None and not is_orthogonal(known):
        raise ValueError("mixing is 'orthogonal', but the columns of known_mixing are not.")
    refuse_wrong_scale(problem, options.counts)
    if options.models_counts and problem.known_noise is not None:
        raise ValueError(
            f"{spell('known_noise')} has no meaning for counts, whose noise follows from their "
            f"means. Leave it out, or pass {spell('counts', repr('log'))} if it is the noise of "
            "their logarithms."
        )
    if problem.control_is_zero and options.escape:
        raise ValueError(
            f"{spell('escape', 'True')} needs control rows, to show what an escaper looks like."
        )
    if options.background and options.background >= problem.rows.n_features - problem.n_nodes:
        raise ValueError(
            f"{spell('background')} is {options.background}, but {spell('X')} has only "
            f"{problem.rows.n_features} features for that many factors, {problem.n_nodes} latents "
            "and the noise."
        )
