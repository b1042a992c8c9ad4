"""The arguments that say where the data are, and what is known of their rows."""

import argparse
from pathlib import Path

from .._common.keywords import CHOICES


def add_data_arguments(parser: argparse.ArgumentParser, takes_targets: bool = True) -> None:
    parser.add_argument(
        "data",
        type=Path,
        metavar="DATA",
        help="the measurements: text, .xlsx, .parquet, .npy, .h5ad, .h5mu, zarr, .mtx, a 10x "
        "folder or .h5, or a folder with a file of counts for each sample",
    )
    group = parser.add_argument_group("reading the data")
    add = group.add_argument
    if takes_targets:
        add(
            "--targets",
            type=Path,
            metavar="FILE",
            help="lines of 'domain,target', with no target for a control; "
            "not needed for labels such as 'a', 'a+b' and 'control'",
        )
    add(
        "--label-column",
        metavar="NAME",
        help="the column of DATA, or of its .obs, with each row's domain "
        "(default: the one that --targets names, or the first)",
    )
    add(
        "--labels",
        type=Path,
        metavar="FILE",
        help="each row's domain, one a line; paired by name where both files name their rows",
    )
    add(
        "--ignore",
        action="append",
        default=[],
        metavar="NAME",
        help="a column to leave out; may be repeated",
    )
    add("--layer", metavar="NAME", help="a layer of AnnData or 'raw', or MuData's 'modality:layer'")
    add("--transpose", action="store_true", help="DATA is features by rows (default: detected)")
    add(
        "--encoding",
        metavar="NAME",
        help="of the text files, such as cp1252 or utf-16 (default: utf-8)",
    )
    add("--decimal", choices=[".", ","], metavar="MARK", help="'.' or ',' (default: detected)")


def add_design_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options that `fit` and `compare` share."""
    add = parser.add_argument_group("the design").add_argument
    for flag, about in (
        (
            "--control",
            "controls, beyond the usual words such as control, NT and DMSO; or 0, for log ratios",
        ),
        ("--not-control", "labels that are no controls, though they are such words"),
        ("--omit", "labels whose rows have no say in any estimate"),
    ):
        add(flag, nargs="+", action="extend", default=[], metavar="LABEL", help=about)
    add(
        "--counts",
        action=argparse.BooleanOptionalAction,
        default="auto",
        help="whether DATA holds raw counts, whole or fractional (default: if it clearly does)",
    )
    add(
        "--log-counts",
        action="store_const",
        const="log",
        dest="counts",
        default="auto",
        help="DATA holds raw counts; fit their logarithms in place of the negative binomial",
    )
    add(
        "--covariates",
        nargs="+",
        action="extend",
        default=[],
        metavar="NAME",
        help="columns to regress out, such as the batch: of DATA, its .obs, or the --labels file",
    )
    add(
        "--categorical",
        nargs="*",
        action="extend",
        metavar="NAME",
        help="such columns whose numbers are only codes, as of lanes; with no NAME, none is",
    )
    add("--replicates", metavar="NAME", help="such a column: each row's animal, donor or well")
    add(
        "--context", metavar="NAME", help="such a column: the cell type in which effects may differ"
    )
    add(
        "--own-features",
        default="auto",
        metavar="FILE",
        help="lines of 'label,feature', as a guide and its gene; or none (default: auto, by name)",
    )
    add("--library-size", metavar="NAME", help="such a column (default: each row's sum)")
    add("--doses", metavar="NAME", help="such a column: the strength of each row's intervention")
    parser.add_argument(
        "--seed", dest="random_state", type=int, default=0, metavar="N", help="(default: 0)"
    )
    parser.add_argument("--device", choices=CHOICES["device"], default="cpu", help="(default: cpu)")
    parser.add_argument(
        "--threads", dest="n_threads", type=int, metavar="N", help="(default: all cores)"
    )
