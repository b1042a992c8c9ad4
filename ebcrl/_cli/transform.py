"""`ebcrl transform`"""

import argparse
from dataclasses import replace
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
    parser.add_argument(
        "--no-labels", action="store_true", help="do not use the rows' labels, if they have any"
    )
    parser.add_argument(
        "--library-size", metavar="NAME", help="its column (default: that of the fit, if any)"
    )
    parser.add_argument("--doses", metavar="NAME", help="likewise")
    output.add_arguments(parser, "FILE", "the CSV file to write")
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> None:
    from .._api.comparison import Comparison
    from .._api.loading import load
    from .._model.new_rows import Arguments, read_files
    from .data import files_of, leading_columns
    from .writing import write_matrix

    output.check_writable(
        [options.out],
        options.force,
        [options.result, options.data, options.targets, options.labels],
    )
    result = load(options.result)
    if isinstance(result, Comparison):
        raise ValueError(
            f"{options.result} holds a comparison, which has no latents. Use a result of fit."
        )
    given = Arguments(
        **files_of(options),
        layer=options.layer,
        covariates=None,
        context=None,
        library_size=options.library_size,
        doses=options.doses,
    )
    names, data = read_files(result._names, given, result.feature_names)
    labels = None if options.no_labels else data.A
    latents = replace(result, _names=names).transform(
        data.X,
        labels,
        targets=data.targets,
        library_size=options.library_size,
        doses=None if labels is None else options.doses,
    )
    leading = leading_columns(data)
    output.write_all(
        {options.out: lambda path: write_matrix(path, leading, result.node_names, latents)}
    )
    how = ", without labels," if labels is None else ""
    print(f"Wrote the latents of {len(latents)} rows{how} to {options.out}")
