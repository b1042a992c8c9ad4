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
    from .data import Needs, read_data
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
    names = result._names
    library_size = options.library_size or names.library_size
    needs = Needs(
        layer=options.layer or names.layer,
        columns=[*names.covariates, *filter(None, [library_size])],
        doses=options.doses or names.doses,
        named_labels=[*names.targets, *names.omitted],
        features=result.feature_names,
    )
    data = read_data(options, needs)
    labels = None if options.no_labels else data.labels
    doses = None if labels is None else options.doses
    if data.omitted and names.targets.get("") != []:
        result = replace(result, _names=replace(names, omitted=[*names.omitted, *data.omitted]))
    latents = result.transform(
        data.X, labels, targets=data.targets, library_size=library_size, doses=doses
    )
    output.write_all(
        {options.out: lambda path: write_matrix(path, data.leading, result.node_names, latents)}
    )
    how = ", without labels," if labels is None else ""
    print(f"Wrote the latents of {len(latents)} rows{how} to {options.out}")
