"""The Gaussian factor model where some entries have a weight of 0, fitted by stochastic EM.

Each round draws the gaps from the model, and fits the model to those complete rows. The last draw
is handed on, so that the later steps see complete rows whose moments are unbiased.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from ..._common.moments import Moments
from ..._compute import blocks
from ..._compute.pool import Pool
from ..._compute.rows import ChangedRows, Rows
from ..._compute.scatter import Scatter
from ..._compute.survey import Survey, survey_rows
from ..._inputs.options import Options
from ..._inputs.problem import Problem
from ..._types import Array
from ..ascent import Progress, ascend
from ..factors.leading import Leading, leading_factors
from ..factors.within import factor_analysis
from ..scale import scale_of
from .gaps import Imputer, filled_with

_MOST_ROUNDS = 60  # under the heaviest tails each round only halves the noise's excess
_TOLERANCE = 0.05  # nats for a parameter: a tenth of what a fit to mere noise would gain
# Regressions on the present entries end once one removes under this share of the residual.
_MOST_REGRESSIONS, _NOTABLE_SHARE = 10, 0.01


@dataclass(frozen=True)
class GapEstimate:
    """The model of `count` factors that one filling of the gaps gives."""

    with_gaps: Rows
    filled: Problem
    count: int
    noise_model: str
    pool: Pool

    @cached_property
    def survey(self) -> Survey:
        design = self.filled.design
        return survey_rows(self.filled.rows, self.pool, design.domain, len(design.labels))

    @cached_property
    def scatter(self) -> Scatter:
        return Scatter(self.filled.rows, self.pool, self.survey.mean, self.survey.domain_sums)

    @cached_property
    def leading(self) -> Leading:
        return leading_factors(self.filled, self.scatter, self.survey, self.noise_model, self.count)

    @property
    def noise_variance(self) -> float:
        return float(np.mean(self.leading.noise.variance))

    def _with_domain_priors(self) -> Imputer:
        design, model = self.filled.design, self.leading.measurement
        means = self.survey.domain_sums @ model.projector / design.counts[:, None]
        directions = blocks.Directions(model.projector)
        task = partial(blocks.projected_scatter, directions=directions, centres=means)
        sums = self.filled.rows.add_up(self.pool, task, design.domain)
        moments = Moments.from_scatter(design.counts, means, sums, model.latent_noise)
        return Imputer.of(model, moments, design.labels)

    @cached_property
    def _regressed(self) -> tuple[Imputer, float]:
        """Return the model after EM on the present entries, and their last log likelihood."""
        model, domain = self._with_domain_priors(), self.filled.design.domain
        for _ in range(_MOST_REGRESSIONS):
            model, log_likelihood, removed = model.refitted(self.with_gaps, self.pool, domain)
            if removed < _NOTABLE_SHARE:
                break
        return model, log_likelihood

    @property
    def drawn(self) -> Rows:
        """Return the rows with each gap drawn from this model."""
        return self._regressed[0].drawn(self.with_gaps, self.filled.design.domain)

    def proposals(self) -> Iterator[tuple[Self, float]]:
        """Yield the model of the rows that this one draws."""
        redrawn = replace(self, filled=replace(self.filled, rows=self.drawn))
        gain = redrawn._regressed[1] - self._regressed[1]
        yield redrawn, gain / (self.with_gaps.n_features * (self.count + 2))


def complete(problem: Problem, pool: Pool, means: Array, options: Options) -> tuple[Rows, Progress]:
    """Return the rows with their gaps drawn from a factor model, and the progress of its fit.

    Filling by the means leaves false factors. So a background joins only once the latents are in.
    """
    max_iter, tol = scale_of(options).limits(_MOST_ROUNDS, _TOLERANCE)
    fit = partial(ascend, max_iter=max_iter, tol=tol, title="Filling gaps", show=options.progress)
    n_nodes = problem.n_nodes
    filled = replace(problem, rows=ChangedRows(problem.rows, partial(filled_with, values=means)))
    fitted, progress = fit(GapEstimate(problem.rows, filled, n_nodes, options.noise, pool))
    if fitted.leading.has_more and options.background != 0:
        filled, survey = replace(fitted.filled, known_mixing=None), fitted.survey
        found = factor_analysis(filled, fitted.scatter, survey.n_rows - 1, options, survey, n_nodes)
        fitted, progress = fit(replace(fitted, filled=filled, count=len(found.strengths)))
    return fitted.drawn, progress
