"""From the usable rows to rows that hold only signal and noise."""

from dataclasses import dataclass, replace
from functools import cached_property

from ..._cleaning.features import Features, informative_features
from ..._cleaning.stage import Usable, corrected, survey_of
from ..._compute.pool import Pool
from ..._compute.scatter import Scatter
from ..._inputs.options import Options
from ..._inputs.problem import Problem
from ..._inputs.terms import node_terms
from ..._programmes.model import Programmes
from ..ascent import Progress
from ..factors.leading import Leading, leading_factors
from ..factors.noise import refuse_diagonal_noise
from ..scale import Scale, scale_of
from .completion import complete
from .preprocessing import Cleaning, CleanRows
from .regression import LabelRegression


@dataclass(frozen=True)
class Prepared:
    """Rows with the idle features set aside, the gaps filled and the covariates regressed out."""

    usable: Usable
    problem: Problem  # of the usable rows and the kept features
    features: Features
    regression: LabelRegression
    noise_model: str
    scale: Scale
    of_gaps: Progress | None  # of the model that filled them

    @classmethod
    def of(cls, usable: Usable, options: Options, pool: Pool) -> "Prepared":
        problem = surveyed = usable.every_row.with_rows(usable.rows)
        survey = usable.survey if problem is usable.given else survey_of(problem, pool)
        features = informative_features(problem.rows, pool, survey, problem.n_nodes)
        kept = features.kept
        if len(kept) < problem.rows.n_features:
            problem = problem.with_features(kept)
            refuse_diagonal_noise(problem, options.noise)
        of_gaps = None
        if survey.n_missing[kept].any():
            rows, of_gaps = complete(problem, pool, survey.mean[kept], options)
            problem = replace(problem, rows=rows)
        scatter = usable.scatter
        if problem is not surveyed:
            survey, scatter = survey_of(problem, pool), None
        scatter = scatter or Scatter(problem.rows, pool, survey.mean, survey.domain_sums)
        regression = LabelRegression(problem, node_terms(problem), survey, scatter, pool)
        return cls(usable, problem, features, regression, options.noise, scale_of(options), of_gaps)

    @cached_property
    def leading(self) -> Leading:
        problem, regression = self.problem, self.regression
        leading = leading_factors(
            problem,
            regression.total,
            regression.survey,
            self.noise_model,
            problem.n_nodes,
            self.scale.limits,
        )
        # Logarithms of counts add up exactly only by chance, in genes with a count or two.
        return leading if self.scale.noise_is_constant else replace(leading, redundancy=[])

    @property
    def cleaning(self) -> Cleaning:
        usable = self.usable
        return Cleaning(
            usable.counts,
            usable.outliers,
            self.features,
            self.regression.adjustment,
            corrections=usable.corrections,
        )

    @property
    def clean(self) -> CleanRows:
        """Return all the rows, cleaned."""
        every_row = self.usable.every_row
        rows = self.cleaning.adjusted(every_row.rows, every_row.covariates)
        corrections = self.usable.row_corrections
        opposed = None if corrections is None else corrections.opposed
        usable, raw = self.usable, self.usable.raw_counts.columns(self.features.kept)
        return CleanRows(rows, usable.blank, usable.has_gaps, raw, every_row.covariates, opposed)


def prepare(
    usable: Usable, programmes: Programmes | None, options: Options, pool: Pool
) -> Prepared:
    """Return the rows with the knock-downs and opposed labels taken off."""
    if programmes is None or programmes.corrections is None:
        return Prepared.of(usable, options, pool)
    may_be_plain = scale_of(options).noise_is_constant and not usable.given.learns_targets
    if programmes.has_only_guesses and may_be_plain:
        # The largest of many dense loadings can stand out by chance. The latents then explain it.
        uncorrected = Prepared.of(usable, options, pool)
        if uncorrected.leading.explains_all:
            return uncorrected
    return Prepared.of(corrected(usable, programmes.corrections, pool), options, pool)
