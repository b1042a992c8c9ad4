"""`python -m benchmarks.scoreboard [PART ...] [--seeds N]`: every real data set, a line a measure.

ebcrl's figure comes first, and those of the simplest rivals follow. Each measure is described in
the module that computes it, and in docs/accuracy.md.
"""

import numpy as np
import pandas as pd
from scipy import stats

import ebcrl

from . import designs, false_labels, held_out, programmes, real_accuracy, real_data, real_structure
from .accuracy import run_parts
from .effects import (
    SCREENS,
    explained_shares,
    pair_errors,
    papalexi_pairs,
    planted,
    planted_figures,
)

_FEWEST_FALSE_TESTS = 1000


def _print_line(data, measure, figures, form=".3f"):
    shown = ", ".join(f"{name} {figure:{form}}" for name, figure in figures.items())
    print(f"{data:<31} {measure:<38} {shown}", flush=True)


def false_findings(seeds):
    for name, make in false_labels.KINDS.items():
        draw = make()
        n_labels = len(set(draw(np.random.default_rng(0))[1])) - 1
        n_fits = -(-_FEWEST_FALSE_TESTS // n_labels)
        ours, rival = false_labels.false_rates(draw, n_fits, seeds[0] * n_fits)
        methods = {"ebcrl": ours, "t-tests": rival}
        rates = {method: np.mean(p_values < 0.05) for method, (p_values, _) in methods.items()}
        _print_line(name, "false labels with p < 0.05", rates, ".1%")
        rates = {method: reports.mean() for method, (_, reports) in methods.items()}
        _print_line(name, "fits that report a false effect", rates, ".0%")
    n_splits = {
        "ebcrl": (false_labels.patient_splits() < 0.05).sum(),
        "cells as replicates": (false_labels.patient_splits(replicates=False) < 0.05).sum(),
    }
    _print_line("glioblastoma", "splits of patients that differ, of 10", n_splits, "d")


def true_findings(seeds):
    screen = real_data.papalexi()
    n_targets, pairs = papalexi_pairs()
    p_values = false_labels.t_tests(screen.X, screen.labels, screen.options)
    of_targets = np.minimum(p_values.min(axis=1) * p_values.shape[1], 1)
    for measure, ours, rival in [
        ("targets that differ, of 25", n_targets, of_targets),
        ("pairs with q < 0.05, of 7,475", len(pairs), p_values.ravel()),
    ]:
        figures = {"ebcrl": ours, "t-tests": (stats.false_discovery_control(rival) < 0.05).sum()}
        _print_line("papalexi", measure, figures, "d")

    cells = real_data.glioblastoma()
    comparison = ebcrl.compare(cells.X, cells.labels, counts=True, replicates=cells.batch)
    figures = {"ebcrl": comparison.to_frame("labels")["p_value"].item()}
    _print_line("glioblastoma", "panobinostat's p, by patients", figures, ".1g")


def effects(seeds):
    for name in SCREENS:
        shares = pd.DataFrame([explained_shares(name, seed) for seed in seeds]).mean()
        _print_line(name, "share of the effects explained", shares)
    for name, n_each in (("gasperini", 50), ("papalexi", 50), ("tapseq", 50), ("bbbc021", 4)):
        screen = real_data.screen(name)
        tables = [
            planted(screen, np.random.default_rng(seed), n_each, in_programmes)
            for seed in seeds
            for in_programmes in (False, True)
        ]
        figures = planted_figures(pd.concat(tables, ignore_index=True))
        for measure in ("cover of the planted", "wrong of the sure signs"):
            _print_line(name, measure, {"ebcrl": figures[measure]}, ".1%")
    _print_line("cellbox", "error of pairs, as sums of singles", pair_errors())


def latents(seeds):
    for name in held_out.SCREENS:
        _print_line(name, "held-out AUROC", held_out.mean_aurocs(name, seeds))
    _print_line("bbbc021", "nearest neighbours of one mechanism", designs.mechanisms(), ".1%")
    for name, correlations in {
        "sachs": real_accuracy.sachs_correlations,
        "light_tunnel": real_accuracy.tunnel_correlations,
        "tunnel_nonlin": real_accuracy.nonlinear_tunnel_correlations,
    }.items():
        means = {method: own.mean() for method, own in correlations().items()}
        _print_line(name, "correlation with the true latents", means)


def graphs(seeds):
    for name, make in programmes.CASES.items():
        means, _ = programmes.figures(make, seeds)
        figures = {"ebcrl": means["F1"], "shifts alone": means["shifts alone"]}
        _print_line(f"planted, {name}", "F1 of the learned graph", figures)
    screen = real_data.papalexi()
    tables = real_structure.refitted_tables(screen, real_structure.guide_labels(screen), seeds)
    for what, table in zip(("programmes", "edges"), tables, strict=True):
        figures = {"by refits": table["refitted"].mean(), "as stated": table["recurs"].mean()}
        _print_line("papalexi", f"recurrence of the {len(table)} {what}", figures, ".0%")


if __name__ == "__main__":
    run_parts(__doc__, false_findings, true_findings, effects, latents, graphs, n_seeds=5)
