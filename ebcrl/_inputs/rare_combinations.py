"""Rare combinations of targets, each of which joins the domain of one of its targets.

A domain of a few rows costs as much time as any other, and shows no covariance. The regression
takes the further targets' effects off such rows. Their posterior still uses all their targets.
"""

from dataclasses import replace

import numpy as np

from .problem import Problem
from .terms import DESIGNED_SHARE, Terms

_ENOUGH_ROWS = 100  # for a domain of its own, whatever its targets' other rows


def without_rare_domains(problem: Problem, seed: int) -> Problem:
    design, terms = problem.design, Terms.of_nodes(problem.design)
    # Which domain it joins is left to chance, so it must be a small part of any of them.
    enough = np.minimum(DESIGNED_SHARE * terms.rows_of_rarest, _ENOUGH_ROWS)
    rare = np.flatnonzero((terms.n_parts > 1) & (design.counts < enough))
    if len(rare) == 0:
        return problem
    # Where only the regression shows the baseline, some rows lose every target and stand for it.
    n_choices = terms.n_parts[rare] + (design.control is None and terms.has_baseline)
    choice = np.random.default_rng(seed).integers(n_choices)
    keeps_one = choice < terms.n_parts[rare]
    places = (terms.parts.indptr[rare] + choice)[keeps_one]
    labels = design.labels.copy()
    labels[rare] = 0
    labels[rare[keeps_one], terms.parts.indices[places]] = 1
    return replace(problem, design=design.relabelled(labels, design.targets), full_design=design)
