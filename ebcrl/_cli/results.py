"""The files that `ebcrl fit` writes."""

from pathlib import Path
from typing import Any

from .._results import tables
from .._results.result import Result
from .writing import write_matrix, write_rows


def _write_plot(name: str, result: Result, path: Path) -> None:
    from matplotlib.figure import Figure

    from .. import plot

    getattr(plot, name)(result, Figure()).savefig(path, dpi=130)


def _write_edges(result: Result, path: Path) -> None:
    """In the form of `--edges`, where a line for each node fixes their order."""
    table = tables.edges(result)
    blank = [""] * (len(table) - 1)
    nodes = [[node, *blank] for node in result.node_names]
    write_rows(path, list(table), [*nodes, *zip(*table.values(), strict=True)])


def applies(name: str, result: Result) -> bool:
    if name.startswith("tables/"):
        return Path(name).stem in tables.available(result)
    return name != "edges.png" or bool(result.dag.any())


def write_file(name: str, result: Result, leading: dict[str, Any], path: Path) -> None:
    """`leading` holds the columns that name each row."""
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
            pairs = [(label, node) for label, own in result.targets.items() for node in own or [""]]
            write_rows(path, [[*leading][-1], "target"], pairs)
        case "summary.txt":
            path.write_text(result.summary() + "\n", encoding="utf-8")
        case "result.npz":
            result.save(path)
        case "report.html":
            result.report(path)
        case _ if name.startswith("tables/"):
            table = tables.TABLES[Path(name).stem](result)
            write_rows(path, list(table), zip(*table.values(), strict=True))
        case _:
            _write_plot(name.removesuffix(".png"), result, path)
