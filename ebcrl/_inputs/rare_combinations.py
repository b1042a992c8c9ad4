"""Rare combinations of targets, each of which joins the domain of one of its targets.

A domain of a few rows costs as much time as any other, and shows no covariance. The regression
takes the further targets' effects off such rows. Their posterior still uses all their targets.
"""

from dataclasses import replace

import numpy as np

from .problem import Problem
from .terms import Terms

_ENOUGH_ROWS = 100  # for a domain of its own, whatever its targets' other rows


def without_rare_domains(problem: Problem) -> Problem:
    design, terms = problem.design, Terms.of_nodes(problem.design)
    rare = np.flatnonzero((terms.line < 0) & ~terms.is_control & (design.counts < _ENOUGH_ROWS))
    if len(rare) == 0:
        return problem
    # Where only the regression shows the baseline, some rows lose every target and stand for it.
    n_choices = terms.n_parts[rare] + (design.control is None and terms.has_baseline)
    choice = np.random.default_rng(0).integers(n_choices)
    keeps_one = choice < terms.n_parts[rare]
    places = (terms.parts.indptr[rare] + choice)[keeps_one]
    labels = design.labels.copy()
    labels[rare] = 0
    labels[rare[keeps_one], terms.parts.indices[places]] = 1
    return replace(problem, design=design.relabelled(labels, design.targets), full_design=design)
