"""`python -m benchmarks.rules [TEXT]`: what each rule is worth, by switching it off.

Each is tried on the cases of `panel` that it is there for. A rule that changes no figure should go.
"""

import argparse
from dataclasses import dataclass
from functools import cache
from unittest import mock

import numpy as np

from ebcrl._structure.unmixing.starts import _peel_backward

from . import panel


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


def _always(value):
    return lambda *_: value


def _backward_start(conditions, base):
    return [_peel_backward(conditions, base)]


def _forward_order(search):
    return search._in_order(search._first_order())


def _no_node(conditions):
    return np.zeros(len(conditions.dag), bool)


def _none_unproven(evidence, *_):
    return [""] * len(evidence.conditions.dag)


def _regression_alone(total_effects, node, row, variances, is_ancestor):
    return row, variances


def _noise_of_features(conditions, moments):
    return moments.noise


_BOTH, _TAP = "planted: both, with a shift of 2", "planted: in TAP-seq's 72 genes"
_FEW, _MANY = "known mixing: linear, 10 rows", "orthogonal: 20 nodes, 200 rows"
_LEADING, _FACTORS = "_measurement.factors.leading", "_measurement.count_fit.factors.FactorModel"
_CHOICE, _SEARCH = "_structure.unmixing.choice", "_structure.unmixing.search"
_GRAPH, _MISFIT = "_structure.graph", "_structure.invariance.misfit"
_SEPARATION = "_programmes.loadings.separation"

RULES = {
    "leading factors as the span": _rule(
        f"{_LEADING}.Leading.explains_all", False, "chain: kappa 0.3, no control", _MANY
    ),
    "unless labels move X outside them": _rule(f"{_LEADING}._misses_shifts", _always(False), _TAP),
    "changes of variance fill the span": _rule(
        "_measurement.subspace.nodes._CHANGED_VARIANCE", np.inf, "background: variance only"
    ),
    "unnamed own features": _rule(
        "_programmes.labels.shifts._PROMINENT", np.inf, "planted: own genes", _BOTH
    ),
    "faint factors join the latents": _rule(
        f"{_FACTORS}.without_faint_factors", _first, "counts: 300 genes, loadings of sd 0.5", _BOTH
    ),
    "labels move no background": _rule(
        f"{_FACTORS}.with_still_background", _first, "real: glioblastoma", "real: tapseq"
    ),
    "background within the span": _rule(
        "_structure.stage.noise_with_overlap", _noise_of_features, "real: light_tunnel"
    ),
    "sparse loadings": _rule(
        f"{_SEPARATION}._CHANCE_CONTRAST", np.inf, "planted: plain", "learned: soft, linear"
    ),
    "each pair by its likelihood": _rule(
        f"{_SEPARATION}._NOTABLE_GAIN", np.inf, "planted: 20 nodes", _BOTH, "learned: soft, linear"
    ),
    "odd features left out": _rule(f"{_SEPARATION}._ODD", np.inf, "planted: own genes", _BOTH),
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
    "the reverse order as a start": _rule(
        f"{_GRAPH}.search.Search.first_guess", _forward_order, "real: the graph of papalexi", _BOTH
    ),
    "groups of edges turned": _rule(
        f"{_GRAPH}.search._LARGEST_TURN",
        1,
        "learned: dense, 100 rows a target",
        "learned: dense, escapers",
    ),
    "the regression as the unmixing": _rule(
        f"{_CHOICE}.UnmixingProblem._can_regress", False, "general: soft", "given: background"
    ),
    "total effects in the unmixing": _rule(
        "_structure.unmixing.regression._with_total_effects",
        _regression_alone,
        "learned: soft, linear",
        "planted: uneven strength",
    ),
    "a rotation before general mixing": _rule(
        f"{_CHOICE}.UnmixingProblem._unless_rejected",
        lambda problem, _: problem._general([]).chosen(""),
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
        "_structure.findings.unproven_latents", _none_unproven, "shuffled: no background"
    ),
    "Fuller's correction": _rule(
        "_methods.adaptive.gaussian._removable_share", _always(1.0), "real: light_tunnel"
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


@cache
def _with_every_rule(case, seeds):
    return list(panel.run([case], seeds))


def worth(rule, seeds):
    """The table of `panel.differences`, from with the rule to without it."""
    before = [line for case in rule.cases for line in _with_every_rule(case, seeds)]
    with mock.patch(f"ebcrl.{rule.target}", rule.off):
        after = list(panel.run(rule.cases, seeds))
    return panel.differences(before, after).drop("seconds", level="figure")


def _in_words(rule, seeds):
    try:
        table = worth(rule, seeds).rename(columns={"before": "with", "after": "without"})
    except ValueError as error:
        return f"a fit fails without it: {error}"
    changed = table[table["change"].abs() > 2e-3].round(3)
    return changed.to_string() if len(changed) else "no change"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("text", nargs="?", default="", help="only rules whose names hold it")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    for name, rule in RULES.items():
        if arguments.text in name:
            print(f"# {name}\n{_in_words(rule, seeds)}", flush=True)


if __name__ == "__main__":
    main()
