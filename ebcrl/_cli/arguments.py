"""The arguments that say where the data are, shared by `fit` and `transform`."""

import argparse
from pathlib import Path


def add_data_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "data",
        type=Path,
        metavar="DATA",
        help="the measurements: text, .xlsx, .parquet, .npy, .h5ad, .mtx, or a 10x folder or .h5",
    )
    group = parser.add_argument_group("reading the data")
    add = group.add_argument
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
    add("--layer", metavar="NAME", help="the layer of an .h5ad file, or 'raw' (default: .X)")
    add("--transpose", action="store_true", help="DATA is features by rows (default: detected)")
    add("--encoding", metavar="NAME", help="of the text files, such as cp1250 (default: detected)")
    add("--decimal", choices=[".", ","], metavar="MARK", help="'.' or ',' (default: detected)")
