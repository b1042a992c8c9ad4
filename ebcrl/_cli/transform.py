"""`ebcrl transform`"""

import argparse
from pathlib import Path
from typing import Any

from . import output
from .arguments import add_data_arguments


def register(commands: Any) -> None:
    about = "Write the latents of new rows, from a saved fit."
    example = "example: ebcrl transform fit/result.npz new.csv --out new_latents.csv"
    parser = commands.add_parser("transform", help=about, description=about, epilog=example)
    parser.add_argument("result", type=Path, metavar="RESULT", help="a result.npz of ebcrl fit")
    add_data_arguments(parser)
    output.add_arguments(parser, "FILE", "the CSV file to write")
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> None:
    from .. import load
    from .._tables.writing import write_matrix
    from .data import read_data

    output.check_writable(
        [options.out],
        options.force,
        [options.result, options.data, options.targets, options.labels],
    )
    result, data = load(options.result), read_data(options)
    latents = result.transform(data.X, data.labels, targets=data.targets, layer=options.layer)
    output.write_all(
        {options.out: lambda path: write_matrix(path, data.leading, result.node_names, latents)}
    )
    print(f"Wrote the latents of {len(latents)} rows to {options.out}")
