"""From a checked problem to one whose rows a method can use as they are."""

from dataclasses import dataclass

import numpy as np

from ._adaptive.completion import complete
from ._compute.pool import Pool
from ._compute.survey import Survey, survey_rows
from ._features import Features, informative_features
from ._inputs import values
from ._inputs.options import Options
from ._inputs.problem import Problem
from ._loop import Method


@dataclass(frozen=True)
class Prepared:
    problem: Problem
    survey: Survey  # of its rows
    features: Features
    has_gaps: bool


def prepare(given: Problem, options: Options, method: Method, pool: Pool) -> Prepared:
    design = given.design
    survey = survey_rows(given.rows, pool, design.domain, len(design.labels))
    values.refuse_bad_entries(survey, given.names, method.fills_gaps)
    values.refuse_uninformative(survey, given)
    features, problem = Features.all_of(given.rows.n_features), given
    if method.sets_features_aside:
        features = informative_features(given.rows, pool, survey, given.n_nodes)
    if len(features.kept) < given.rows.n_features:
        problem = given.with_features(features.kept)
    has_gaps = bool(np.any(survey.n_missing[features.kept]))
    if has_gaps:
        problem = complete(problem, pool, survey.mean[features.kept], options)
    if problem is not given:
        survey = survey_rows(problem.rows, pool, design.domain, len(design.labels))
    return Prepared(problem, survey, features, has_gaps)
