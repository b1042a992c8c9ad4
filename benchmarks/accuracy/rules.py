"""Switches each rule of the method off, to show that the guard sees its loss.

A rule whose loss the guard cannot see should go.
"""

from dataclasses import dataclass
from functools import partial
from itertools import islice

import numpy as np

from ebcrl._structure.unmixing.starts import _peel_backward

from . import panel, tables, verdict
from .cases import CASES


@dataclass(frozen=True)
class Rule:
    target: str  # within ebcrl
    off: object  # what takes its place
    cases: tuple[str, ...]


def _rule(target, off, *cases):
    return Rule(target, off, cases)


def _first(*arguments):
    return arguments[0]


def _second(*arguments):
    return arguments[1]


def _constant(value, *_):
    return value


def _always(value):
    return partial(_constant, value)


def _general_mixing(problem, _):
    return problem._general([]).chosen("")


def _backward_start(conditions, base):
    return [_peel_backward(conditions, base)]


def _no_node(conditions):
    return np.zeros(len(conditions.dag), bool)


def _none_unproven(evidence, *_):
    return [""] * len(evidence.conditions.dag)


def _noise_of_features(conditions, moments):
    return moments.noise


_BOTH, _FAINT = "planted: both, with a shift of 2", "screen: latents fainter than as many factors"
_FEW, _MANY = "known mixing: linear, 10 rows", "orthogonal: 20 nodes, 200 rows"
_LEADING, _FACTORS = "_measurement.factors.leading", "_measurement.count_fit.factors.FactorModel"
_CHOICE, _SEARCH = "_structure.unmixing.choice", "_structure.unmixing.search"
_GRAPH, _MISFIT = "_structure.graph", "_structure.invariance.misfit"
_PATTERNS = "_programmes.patterns"

RULES = {
    "leading factors as the span": _rule(
        f"{_LEADING}.Leading.explains_all", False, "chain: kappa 0.3, no control", _MANY
    ),
    "unless labels move X outside them": _rule(
        f"{_LEADING}._misses_shifts", _always(False), _FAINT
    ),
    "changes of variance fill the span": _rule(
        "_measurement.subspace.nodes.CHANGED_VARIANCE", np.inf, "background: variance only"
    ),
    "unnamed own features": _rule(
        "_programmes.labels.shifts._PROMINENT", np.inf, "planted: own genes", _BOTH
    ),
    "faint factors join the latents": _rule(
        f"{_FACTORS}.without_faint_factors", _first, "counts: 300 genes, loadings of sd 0.5", _BOTH
    ),
    "background within the span": _rule(
        "_structure.stage.noise_with_overlap", _noise_of_features, "known latents: light tunnel"
    ),
    "sparse loadings": _rule(
        f"{_PATTERNS}.reading._CHANCE_CONTRAST", np.inf, "planted: plain", "learned: soft, linear"
    ),
    "shared responses": _rule(
        f"{_PATTERNS}.fitting._MOST_SHARED", 0, "graph trap: stress, beside a chain"
    ),
    "tests of linearity": _rule(
        "_common.smooth_regression._CHANCE",
        1e9,
        "broken assumption: nonlinear mixing, with shifts and the graph",
    ),
    "a cap on a feature's weight": _rule(
        f"{_PATTERNS}.reading._LARGEST_FEATURE",
        np.inf,
        "learned: strong own genes, left in",
    ),
    "checks of the candidate edges": _rule(
        f"{_GRAPH}.evidence.Checks.log_odds", 9.0, "real graph: ORFs", "real graph: SW48"
    ),
    "replicates in the graph": _rule(
        "_structure.stage.with_replicates",
        _first,
        "graph trap: wells",
        "graph trap: wells, beside a chain",
    ),
    "hidden causes": _rule(
        f"{_GRAPH}.selection._confounding", _always(0.0), "learned: dense, hidden cause"
    ),
    "quasi-likelihood": _rule(
        f"{_GRAPH}.selection._OVERDISPERSED",
        np.inf,
        "learned: no linear part",
        "learned: dense, escapers",
    ),
    "labels at one strength": _rule(
        f"{_GRAPH}.coordinates._at_one_strength", _first, "learned: dense, escapers"
    ),
    "groups of edges turned": _rule(
        f"{_GRAPH}.search._LARGEST_TURN",
        1,
        "learned: dense, 100 rows a target",
        "learned: dense, escapers",
    ),
    "the regression as the unmixing": _rule(
        f"{_CHOICE}.UnmixingProblem._can_regress", False, "general: soft", "screen: background"
    ),
    "a rotation before general mixing": _rule(
        f"{_CHOICE}.UnmixingProblem._unless_rejected",
        _general_mixing,
        "chain: kappa 0.1, no control",
        "orthogonal: tanh, soft",
    ),
    "parents kept, as a rival to cuts": _rule(
        f"{_CHOICE}.UnmixingProblem._or_with_parents_kept", _second, "orthogonal: only noisier"
    ),
    "fewer extra edges win": _rule(
        "_structure.invariance.unexplained.Unexplained.disagreement",
        0.0,
        "background: variance only",
        "general: variance only",
    ),
    "extra edges reject a rotation": _rule(
        "_structure.invariance.unexplained.Unexplained.lacks_many_edges",
        False,
        "general: soft",
        "general: variance only",
    ),
    "a target should change": _rule(
        f"{_SEARCH}._WORTH_OF_CHANGE", 0.0, "chain: kappa 0.1, no control"
    ),
    "a start from precisions": _rule(
        "_structure.unmixing.starts.rotations",
        _backward_start,
        "orthogonal: linear, variance only",
    ),
    "swaps of loose rows": _rule(f"{_SEARCH}._MOST_SWAPS", 0, "orthogonal: two nodes, no control"),
    "the squares' bias by chance": _rule(f"{_MISFIT}._MANY_CONDITIONS", np.inf, _MANY),
    "a ridge beside dwarfing latents": _rule(
        f"{_MISFIT}._DWARFING",
        np.inf,
        "chain: kappa 0.3, no control",
        "chain: kappa 0.3, a control",
    ),
    "interchangeable nodes": _rule(
        "_structure.identification._interchangeable", _no_node, "orthogonal: alike nodes"
    ),
    "a target must respond": _rule(
        "_structure.findings.unproven_latents",
        _none_unproven,
        "shuffled labels: simulated, no background",
    ),
    "Fuller's correction": _rule(
        "_methods.adaptive.gaussian._removable_share", _always(1.0), "known latents: light tunnel"
    ),
    "the penalty's level": _rule(
        "_methods.adaptive.penalty._LEVEL_COST",
        1e-6,
        "known mixing: sine",
        "known mixing: tanh, 50 rows",
    ),
    "the penalty's margin": _rule(
        "_methods.adaptive.penalty._MARGIN", 0.0, _FEW, "known mixing: tanh, 50 rows"
    ),
}


def _losses(rule, outcomes, record):
    """Return what the guard says of each of the rule's cases that fails without it."""
    for case, outcome in zip(rule.cases, outcomes, strict=True):
        if outcome.is_missing:
            raise SystemExit(outcome.error)
        if outcome.error:
            yield case, "a fit fails"
        elif losses := verdict.losses(record[case], outcome.figures):
            yield case, "; ".join(losses[:2])


def check(names):
    """Return how many of these rules the guard would not miss. A full run rewrites their table."""
    jobs = [
        panel.Job(case, tuple(CASES[case].seeds), patches={RULES[name].target: RULES[name].off})
        for name in names
        for case in RULES[name].cases
    ]
    outcomes, record, rows = panel.run(jobs), verdict.read_record(), []
    for name in names:
        of_rule = list(islice(outcomes, len(RULES[name].cases)))
        case, losses = next(_losses(RULES[name], of_rule, record), ("", ""))
        print(f"seen     {name}: {case}: {losses}" if case else f"UNSEEN   {name}", flush=True)
        rows.append({"rule": name, "case": case, "without it": losses})
    n_unseen = sum(not row["case"] for row in rows)
    if len(names) == len(RULES) and not n_unseen:
        tables.write({"rules": tables.markdown(rows)})
    return n_unseen
