"""The entry point that stops after the effects."""

from typing import Any

from ._cleaning.stage import checked_survey, usable_rows, without_strays
from ._compute.pool import Pool
from ._effects.stage import estimate_effects
from ._effects.terms import label_terms
from ._exceptions import DataWarning, recording, warn
from ._inputs import checks
from ._inputs.building import build_problem
from ._inputs.controls import Roles
from ._inputs.options import are_counts
from ._inputs.problem import refuse_sizes_of_values
from ._results.comparison import Comparison


def compare(
    X: Any,
    A: Any,
    *,
    control: Any = None,
    not_control: Any = None,
    omit: Any = None,
    layer: str | None = None,
    covariates: Any = None,
    categorical: Any = None,
    replicates: Any = None,
    own_features: Any = "auto",
    counts: bool | str = False,
    library_size: Any = None,
    doses: Any = None,
    n_threads: int | None = None,
    progress: bool | None = None,
) -> Comparison:
    """Estimate and test each label's effect on each feature, with no latents.

    The arguments are those of `fit`. There may be any number of labels, and any number in a row,
    joined as in "a+b". None needs to act.

    Returns
    -------
    Comparison

    Warns
    -----
    DataWarning
        If the tests fail their check on the controls, or the replicates cannot support them.
    """
    counts = are_counts(counts)
    checks.running(n_threads, progress)
    with recording() as warnings:
        whole = build_problem(
            X,
            A,
            [],
            targets="learn",
            layer=layer,
            covariates=covariates,
            categorical=categorical,
            replicates=replicates,
            own_features=own_features,
            library_size=library_size,
            doses=doses,
            roles=Roles.of(control, omit, not_control),
        )
        problem = whole.without_omitted()
        refuse_sizes_of_values(problem, counts)
        terms, kinds = label_terms(problem)
        terms.refuse_without_contrast("compare")
        with Pool(n_threads, progress) as pool:
            survey = checked_survey(problem, counts, gaps_allowed=True, pool=pool)
            usable = usable_rows(problem, survey, counts, pool)
            usable = without_strays(usable, terms.with_rows(usable.rows).rows_of_lines(), pool)
            tested = estimate_effects(usable, terms, kinds, pool)
        if tested is None:
            raise ValueError(
                "compare needs control rows and others, but one kind is empty or wild. To name "
                "further controls, pass control=LABEL."
            )
        for doubt in usable.doubts + tested.doubts:
            warn(doubt, DataWarning)
    return Comparison(
        tested.labels, tested.effects.features, problem.names.features, list(warnings)
    )
