"""`ebcrl fit`"""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from .._common.optional import require
from . import output
from .arguments import add_data_arguments

_FILES = ("latents.csv", "latent_variance.csv", "mixing.csv", "summary.txt", "result.npz")
_PLOTS = ("latents", "loadings", "convergence", "edges")
_PASSED_ON = (
    "layer",
    "method",
    "mixing",
    "noise",
    "counts",
    "library_size",
    "background",
    "device",
    "known_noise",
    "max_iter",
)


def _auto_or_count(text: str) -> str | int:
    if text == "auto":
        return text
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"must be 'auto' or a number of factors; got {text!r}")
    return int(text)


def register(commands: Any) -> None:
    about = "Fit measurements, and write named latents, the mixing and the model."
    example = "example: ebcrl fit data.csv --targets targets.csv --edges edges.csv -o fit --plots"
    parser = commands.add_parser("fit", help=about, description=about, epilog=example)
    add_data_arguments(parser)
    parser.add_argument(
        "--edges",
        type=Path,
        metavar="FILE",
        help="the graph, as lines of 'parent,child' (default: the targeted nodes, with no edges)",
    )
    output.add_arguments(parser, "FOLDER", f"gets {', '.join(_FILES)}")
    parser.add_argument("--plots", action="store_true", help="also write PNG files")
    add = parser.add_argument_group("the model").add_argument
    for name, choices in {
        "method": ["adaptive", "paper", "likelihood"],
        "mixing": ["auto", "orthogonal", "general"],
        "noise": ["auto", "isotropic", "diagonal"],
        "device": ["cpu", "cuda"],
    }.items():
        add(f"--{name}", choices=choices, default=choices[0], help="(default: %(default)s)")
    add("--counts", action="store_true", help="DATA holds raw counts")
    add(
        "--covariates",
        nargs="+",
        action="extend",
        default=[],
        metavar="NAME",
        help="columns to regress out, such as the batch: of DATA, its .obs, or the --labels file",
    )
    add("--library-size", metavar="NAME", help="such a column (default: each row's sum)")
    add(
        "--background",
        type=_auto_or_count,
        default="auto",
        metavar="N",
        help="the number of shared factors that no intervention moves (default: auto)",
    )
    add("--known-noise", type=float, metavar="VARIANCE", help="hold the noise variance fixed")
    add("--max-iter", type=int, metavar="N", help="(default: the method's own)")
    add("--threads", type=int, metavar="N", help="(default: all cores)")
    add("--seed", type=int, default=0, metavar="N", help="(default: 0)")
    parser.set_defaults(run=run)


def _write_plot(name: str, result: Any, path: Path) -> None:
    from matplotlib.figure import Figure

    from .. import plot

    getattr(plot, name)(result, Figure()).savefig(path, dpi=130)


def run(options: argparse.Namespace) -> None:
    from .._fit import fit
    from .._inputs.tables.pairs import read_edges
    from .._inputs.tables.text import read_sheet
    from .data import read_data
    from .writing import write_matrix

    edges = read_edges(read_sheet(options.edges, options.encoding)) if options.edges else []
    plots = [
        name
        for name in _PLOTS
        if options.plots and (name != "edges" or any(child for _, child in edges))
    ]
    if plots:
        require("matplotlib", "plot", "--plots")
    paths = [options.out / name for name in (*_FILES, *(f"{name}.png" for name in plots))]
    output.check_writable(
        paths, options.force, [options.data, options.targets, options.edges, options.labels]
    )
    named = [name for given in options.covariates for name in given.split(",")]
    covariates = list(dict.fromkeys(named))
    sizes = [options.library_size] if options.library_size else []
    data = read_data(options, covariates + sizes)
    result = fit(
        data.X,
        data.labels,
        edges,
        targets=data.targets,
        covariates=covariates or None,
        n_threads=options.threads,
        random_state=options.seed,
        **{name: getattr(options, name) for name in _PASSED_ON},
    )
    nodes, summary = result.node_names, result.summary()
    writers: list[Callable[[Path], object]] = [
        lambda path: write_matrix(path, data.leading, nodes, result.latents),
        lambda path: write_matrix(path, data.leading, nodes, result.latent_variance),
        lambda path: write_matrix(path, {"feature": result.feature_names}, nodes, result.mixing),
        lambda path: path.write_text(summary + "\n", encoding="utf-8"),
        result.save,
        *(partial(_write_plot, name, result) for name in plots),
    ]
    output.write_all(dict(zip(paths, writers, strict=True)))
    print(f"{summary}\n\nWrote {', '.join(path.name for path in paths)} to {options.out}")
