"""`ebcrl fit`"""

import argparse
from functools import partial
from pathlib import Path
from typing import Any

from .._common.keywords import CHOICES
from .._common.optional import require
from . import contrasts, output
from .arguments import add_data_arguments, add_design_arguments

_FILES = (
    "latents.csv",
    "latent_variance.csv",
    "mixing.csv",
    "summary.txt",
    "report.html",
    "result.npz",
)
_OF_FIT = ("labels", "features", "effects", "programmes", "shared", "edges", "loadings", "variance")
_TABLES = tuple(f"tables/{name}.csv" for name in (*_OF_FIT, *output.EFFECT_TABLES))
_PLOTS = ("latents.png", "loadings.png", "convergence.png")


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
    graph = parser.add_mutually_exclusive_group()
    graph.add_argument("--learn-graph", action="store_true", help="and write edges.csv")
    graph.add_argument(
        "--edges",
        type=Path,
        metavar="FILE",
        help="the graph: lines of 'parent,child', an adjacency table, DOT, dagitty, SIF or "
        "GraphML (default: the targeted nodes, with no edges)",
    )
    parser.add_argument(
        "--learn-targets",
        action="store_true",
        help="find which labels act, and which share a latent, and write targets.csv",
    )
    add_design_arguments(parser)
    contrasts.add_arguments(parser)
    output.add_arguments(parser, "FOLDER", f"gets {', '.join(_FILES)} and tables/")
    parser.add_argument("--plots", action="store_true", help="also write PNG files")
    add = parser.add_argument_group("the model").add_argument
    for name in ("method", "mixing", "noise"):
        choices = CHOICES[name]
        add(f"--{name}", choices=choices, default=choices[0], help="(default: %(default)s)")
    add(
        "--escape",
        action="store_true",
        help="some targeted rows may not have responded; writes responded.csv",
    )
    add(
        "--background",
        type=_auto_or_count,
        default="auto",
        metavar="N",
        help="the number of shared factors that no intervention moves (default: auto)",
    )
    add("--known-noise", type=float, metavar="VARIANCE", help="hold the noise variance fixed")
    add("--max-iter", type=int, metavar="N", help="(default: the method's own)")
    parser.set_defaults(run=run)


def _refuse_conflicts(options: argparse.Namespace) -> None:
    for flag, given in (("--edges", options.edges), ("--targets", options.targets)):
        if options.learn_targets and given:
            raise ValueError(f"--learn-targets finds the latents itself, so leave out {flag}.")
    if options.plots:
        require("matplotlib", "plot", "--plots")


def _file_names(options: argparse.Namespace, edges: list[tuple[str, str]]) -> list[str]:
    """Return the names of all the files that the command may write."""
    may_have_edges = options.learn_graph or any(child for _, child in edges)
    optional = {
        "edges.csv": options.learn_graph,
        "targets.csv": options.learn_targets,
        "responded.csv": options.escape,
        "tables/contrasts.csv": bool(options.contrast),
        **dict.fromkeys(_PLOTS, options.plots),
        "edges.png": options.plots and may_have_edges,
    }
    return [*_FILES, *_TABLES, *(name for name, wanted in optional.items() if wanted)]


def _earlier_files(folder: Path) -> list[Path]:
    """Return the files that an earlier fit wrote in this folder.

    Without such a fit, an edges.csv there is the user's own.
    """
    from .._api.loading import load
    from .._api.result import Result

    try:
        earlier = load(folder / "result.npz")
    except (ValueError, OSError):  # no fit is there
        return []
    if not isinstance(earlier, Result):
        return []
    learned = {
        "edges.csv": earlier._experiment.confidence is not None,
        "targets.csv": earlier._names.targets_learned,
        "responded.csv": earlier._experiment.responded is not None,
    }
    names = [
        *_PLOTS,
        "edges.png",
        *_TABLES,
        "tables/contrasts.csv",
        *(name for name, wrote in learned.items() if wrote),
    ]
    return [folder / name for name in names]


def run(options: argparse.Namespace) -> None:
    from .._api.fit import fit
    from .._inputs.files.graphs import read_graph
    from .data import leading_columns, read_design_data
    from .results import applies, write_file

    _refuse_conflicts(options)
    edges = read_graph(options.edges, options.encoding) if options.edges else []
    names = _file_names(options, edges)
    inputs = [options.data, options.targets, options.edges, options.labels]
    output.check_writable([options.out / name for name in names], options.force, inputs)

    data, arguments = read_design_data(options, fit)
    contrasts.refuse_unknown_names(options, data, arguments["covariates"])
    arguments["targets"] = "learn" if options.learn_targets else data.targets
    result = fit(dag="learn" if options.learn_graph else edges, **arguments)

    names = [name for name in names if applies(name, result)]
    leading = leading_columns(data)
    writers = {options.out / name: partial(write_file, name, result, leading) for name in names}
    outdated = [path for path in _earlier_files(options.out) if path not in writers]
    output.write_all(writers)
    output.remove_unless_inputs(outdated, inputs)
    contrasts.write(options, result, options.out / "tables/contrasts.csv")
    written = dict.fromkeys(name.partition("/")[0] for name in names)
    print(f"{result.summary()}\n\nWrote {', '.join(written)} to {options.out}")
