"""The files that `ebcrl fit` and `ebcrl compare` write."""

from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from .._api.comparison import Comparison
from .._api.result import Result
from .._effects.conditions.table import Conditions
from .._effects.table import FeatureEffects
from .._results import effect_tables, label_tables, tables
from .writing import write_matrix, write_rows

_LINES_AT_ONCE = 2**16  # which bounds the memory of a long table


def _write_plot(name: str, result: Result, path: Path) -> None:
    from matplotlib.figure import Figure

    from .. import plot

    getattr(plot, name)(result, Figure()).savefig(path, dpi=130)


def _write_edges(result: Result, path: Path) -> None:
    """Write the graph in the form of `--edges`, where a line for each node fixes their order."""
    table = tables.claimed_edges(result)
    blank = [""] * (len(table) - 1)
    nodes = [[node, *blank] for node in result.node_names]
    write_rows(path, list(table), [*nodes, *zip(*table.values(), strict=True)])


def write_table(path: Path, table: tables.Table) -> None:
    write_rows(path, list(table), zip(*table.values(), strict=True))


def _write_features(
    path: Path, effects: FeatureEffects, conditions: Conditions, names: list[str]
) -> None:
    """Write the table of features a few labels at a time, since the whole table may not fit in
    memory.
    """
    n_parts = len(effects.labels) * len(names) // _LINES_AT_ONCE + 1
    parts = np.array_split(np.arange(len(effects.labels)), n_parts)
    columns = (label_tables.features(effects, conditions, names, lines).values() for lines in parts)
    rows = chain.from_iterable(
        zip(*(column.tolist() for column in part), strict=True) for part in columns
    )
    write_rows(path, list(label_tables.features(effects, conditions, names, parts[0][:0])), rows)


def write_comparison(name: str, comparison: Comparison, path: Path) -> None:
    match name:
        case "labels.csv":
            write_table(path, tables.labels(comparison))
        case "features.csv":
            _write_features(
                path, comparison._features, comparison._conditions, comparison.feature_names
            )
        case "summary.txt":
            path.write_text(comparison.summary() + "\n", encoding="utf-8")
        case "report.html":
            comparison.report(path)
        case "comparison.npz":
            comparison.save(path)
        case _:
            write_table(path, effect_tables.TABLES[Path(name).stem](comparison))


def applies(name: str, result: Result) -> bool:
    if name == "tables/features.csv":
        return tables.has_features(result)
    if name.startswith("tables/"):
        stem = Path(name).stem
        return stem in tables.available(result) or effect_tables.has_table(result, stem)
    return name != "edges.png" or bool(result.dag.any())


def write_file(name: str, result: Result, leading: dict[str, Any], path: Path) -> None:
    """Write one output of a fit. `leading` holds the columns that name each row."""
    nodes = result.node_names
    match name:
        case "latents.csv":
            write_matrix(path, leading, nodes, result.latents)
        case "latent_variance.csv":
            write_matrix(path, leading, nodes, result.latent_variance)
        case "responded.csv":
            write_matrix(path, leading, ["responded"], result.responded[:, None])
        case "mixing.csv":
            write_matrix(path, {"feature": result.feature_names}, nodes, result.mixing)
        case "edges.csv":
            _write_edges(result, path)
        case "targets.csv":
            pairs = [
                (label, node) for label, nodes in result.targets.items() for node in nodes or [""]
            ]
            write_rows(path, [[*leading][-1], "target"], pairs)
        case "summary.txt":
            path.write_text(result.summary() + "\n", encoding="utf-8")
        case "result.npz":
            result.save(path)
        case "report.html":
            result.report(path)
        case "tables/features.csv":
            effects, conditions = tables.features_of(result), tables.findings_of(result).conditions
            _write_features(path, effects, conditions, result.feature_names)
        case _ if name.startswith("tables/") and Path(name).stem in effect_tables.TABLES:
            write_table(path, effect_tables.TABLES[Path(name).stem](result))
        case _ if name.startswith("tables/"):
            write_table(path, tables.TABLES[Path(name).stem](result))
        case _:
            _write_plot(name.removesuffix(".png"), result, path)
