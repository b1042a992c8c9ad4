"""The entry point that stops after the effects."""

from .._cleaning.stage import clean, survey_data
from .._common.keywords import CHOICES, taken_by
from .._common.wording import spell
from .._compute.pool import Pool
from .._compute.workspaces.device import open_gpu
from .._effects.stage import estimate_covariates, estimate_effects
from .._exceptions import DataWarning, recording, warn
from .._inputs import checks
from .._inputs.building import build_problem
from .._inputs.files.reading import with_files_read
from .._inputs.options import are_counts, seed_of
from .._inputs.problem import implied_counts, refuse_wrong_scale
from .._inputs.terms import label_terms
from .comparison import Comparison
from .types import (
    Counts,
    Covariates,
    Device,
    Labels,
    Measurements,
    Names,
    OwnFeatures,
    PerRow,
    Seed,
)


def compare(
    X: Measurements,
    A: Labels | None,
    *,
    control: Names | None = None,
    not_control: Names | None = None,
    omit: Names | None = None,
    layer: str | None = None,
    covariates: Covariates | None = None,
    categorical: Names | bool | None = None,
    replicates: PerRow | None = None,
    context: PerRow | None = None,
    own_features: OwnFeatures | None = "auto",
    counts: Counts = "auto",
    library_size: PerRow | None = None,
    doses: PerRow | None = None,
    device: Device = "cpu",
    n_threads: int | None = None,
    progress: bool | None = None,
    random_state: Seed = 0,
) -> Comparison:
    """Estimate and test each label's effect on each feature, with no latents.

    The arguments are those of `fit`. There may be any number of labels, and any number in a row,
    joined as in "a+b". None needs to act. With `A=None`, only the `covariates` are tested.

    Returns
    -------
    Comparison

    Warns
    -----
    DataWarning
        If the tests fail their check on the controls, or the replicates cannot support them.

    Examples
    --------
    >>> screen = ebcrl.datasets.simulate_screen(3, n_features=60)
    >>> comparison = ebcrl.compare(screen.X, screen.labels)
    >>> comparison.to_frame().query("q_value < 0.05")["label"].tolist()
    ['z0', 'z1', 'z2']
    """
    arguments = dict(locals())
    said_counts, seed = are_counts(counts), seed_of(random_state)
    checks.running(n_threads, progress)
    checks.choice("device", device, CHOICES["device"])
    if A is None and (covariates is None or context is not None or doses is not None):
        raise ValueError("A is None, so covariates are needed, and context and doses have no use.")
    with recording() as warnings:
        given = taken_by(build_problem, with_files_read(arguments)[0])
        given |= {"dag": [], "targets": "learn", "covariates_alone": A is None}
        whole = build_problem(**given)
        problem = whole.without_omitted()
        said_counts = implied_counts(problem, said_counts)
        refuse_wrong_scale(problem, said_counts)
        terms = label_terms(problem)
        if A is not None:
            terms.refuse_without_contrast("compare")
        with Pool(n_threads, progress) as pool:
            if device == "cuda":
                open_gpu(pool, problem.rows.n_rows, problem.rows.n_features, 0, len(terms.singles))
            surveyed = survey_data(problem, said_counts, seed, pool)
            usable = clean(surveyed, terms, pool)
            if A is None:
                reported = estimate_covariates(usable, terms, pool)
            elif tested := estimate_effects(usable, terms, pool, for_latents=False):
                reported = tested.reported
            else:
                raise ValueError(
                    "compare needs control rows and others, but one kind is empty or outlying. To "
                    f"name further controls, pass {spell('control', 'LABEL')}."
                )
        for doubt in usable.doubts + reported.doubts:
            warn(doubt, DataWarning)
    return Comparison(
        _labels=reported.labels,
        _features=reported.features,
        _models=reported.models,
        _samples=reported.samples,
        _conditions=reported.conditions,
        _feature_names=problem.names.features,
        _controls=problem.names.controls,
        _scale=surveyed.scale,
        _warnings=list(warnings),
    )
