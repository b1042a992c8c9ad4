"""The paper's six panels, and the numbers behind them."""

from collections import defaultdict

import numpy as np
from matplotlib.figure import Figure

from .methods import BAYES, OURS, PAPERS, RIVALS, SHORTENED

_COLOURS = {name: f"C{k}" for k, name in enumerate((*PAPERS, *RIVALS, *OURS))} | {
    BAYES: "black",
    SHORTENED: "C0",
}
_COLOURS |= {"adaptive": "crimson", "likelihood": "darkcyan", "pooled": "goldenrod"}
_HIGHEST = 10


def _by(jobs, scores, field, key):
    groups = defaultdict(list)
    for job in jobs:
        groups[key(job)].append(scores[job][field])
    return {name: np.array(values) for name, values in groups.items()}


def _quartiles(values):
    """A failed run counts as the worst."""
    return np.percentile(np.where(values < 1e300, values, 1e300), [25, 50, 75])


def _boxes(panel, jobs, scores, field):
    groups = _by(
        [job for job in jobs if job.method != SHORTENED], scores, field, lambda job: job.method
    )
    groups = {
        name: values[values > 1e-20] for name, values in groups.items() if (values > 1e-20).any()
    }
    boxes = panel.boxplot(
        groups.values(),
        patch_artist=True,
        medianprops={"color": "black"},
        flierprops={"markersize": 3},
    )
    for box, name in zip(boxes["boxes"], groups, strict=True):
        box.set(facecolor=_COLOURS[name], alpha=0.7)
    panel.set_xticks(range(1, len(groups) + 1), groups, rotation=40, ha="right")


def _curves(panel, jobs, scores, axis):
    for method in dict.fromkeys(job.method for job in jobs):
        own = [job for job in jobs if job.method == method]
        groups = _by(own, scores, "rel_mse", lambda job: getattr(job, axis))
        low, middle, high = np.minimum([_quartiles(own) for own in groups.values()], 1e6).T
        panel.plot(list(groups), middle, "o-", color=_COLOURS[method], markersize=4)
        panel.fill_between(list(groups), low, high, color=_COLOURS[method], alpha=0.15, linewidth=0)


def draw(experiments, scores, kappa, path):
    figure = Figure(figsize=(13, 7.5), layout="constrained")
    (rel_mse, nodes, oracle), (frobenius, rows, learned) = figure.subplots(2, 3)
    _boxes(rel_mse, experiments["methods"], scores, "rel_mse")
    _boxes(frobenius, experiments["methods"], scores, "frobenius")
    _curves(nodes, experiments["nodes"], scores, "nodes")
    _curves(rows, experiments["rows"], scores, "rows")
    lines = {}
    for panel, name in ((learned, "learned"), (oracle, "oracle")):
        for job in experiments[name]:
            values = scores[job]["by_domain"]
            (lines[job.method],) = panel.plot(
                range(1, len(values) + 1), values, ".-", color=_COLOURS[job.method]
            )
        panel.set(
            title=f"{name.capitalize()} mixing and noise",
            xlabel="environment",
            xticks=[1, 5, 10, 15, 20],
        )
    for panel in figure.axes:
        panel.set(yscale="log", ylabel="RelMSE")
        if panel.dataLim.y1 > _HIGHEST:
            panel.set(ylim=(panel.dataLim.y0 / 1.5, _HIGHEST), ylabel=f"RelMSE (cut at {_HIGHEST})")
    frobenius.set(ylabel="squared Frobenius error of the mixing")
    nodes.set(xlabel="nodes", title="Median and quartiles")
    rows.set(xlabel="rows a domain", xscale="log")
    figure.legend(
        lines.values(),
        lines,
        loc="outside lower center",
        ncols=6,
        frameon=False,
        fontsize=9,
    )
    figure.suptitle(f"kappa = {kappa}")
    figure.savefig(path, dpi=85)


def _spread(values):
    low, middle, high = _quartiles(values)
    failed = int((~np.isfinite(values)).sum())
    return f"{middle:.3g} ({low:.3g} to {high:.3g})" + f", {failed} failed" * bool(failed)


def numbers(experiments, scores):
    """Medians, with quartiles."""
    fields = ("rel_mse", "frobenius", "as_returned")
    errors, distances, raw = (
        _by(experiments["methods"], scores, field, lambda job: job.method) for field in fields
    )
    for name, values in errors.items():
        yield (
            f"{name:<22}{len(values):>3} runs  RelMSE {_spread(values):<28} Frobenius "
            f"{_spread(distances[name]):<28} RelMSE at its own scale {_quartiles(raw[name])[1]:.3g}"
        )
    for axis in ("nodes", "rows"):
        groups = _by(
            experiments[axis],
            scores,
            "rel_mse",
            lambda job, axis=axis: (job.method, getattr(job, axis)),
        )
        for (name, size), values in sorted(groups.items()):
            yield f"{name:<22}{size:>5} {axis}  RelMSE {_spread(values)}"
    for setting in ("oracle", "learned"):
        for job in experiments[setting]:
            values = scores[job]["by_domain"] or [np.nan]
            ends = f"by environment {min(values):.3g} to {max(values):.3g}"
            yield f"{job.method:<22}{setting:<8} RelMSE {np.mean(values):.3g}, {ends}"
