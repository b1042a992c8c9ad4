"""`ebcrl compare`"""

import argparse
from functools import partial
from typing import Any

from . import output
from .arguments import add_data_arguments, add_design_arguments

_FILES = ("labels.csv", "features.csv", "summary.txt", "comparison.npz")


def register(commands: Any) -> None:
    about = "Estimate and test each label's effect on each feature, with no latents."
    example = "example: ebcrl compare cells.h5ad --label-column gene --counts -o effects"
    parser = commands.add_parser("compare", help=about, description=about, epilog=example)
    add_data_arguments(parser, takes_targets=False)
    add_design_arguments(parser)
    output.add_arguments(parser, "FOLDER", f"gets {', '.join(_FILES)}")
    parser.set_defaults(run=run, targets=None)


def run(options: argparse.Namespace) -> None:
    from .._api.compare import compare
    from .data import read_design_data
    from .results import write_comparison

    paths = [options.out / name for name in _FILES]
    output.check_writable(paths, options.force, [options.data, options.labels])
    data, arguments = read_design_data(options, compare)
    comparison = compare(data.X, data.labels, **arguments)
    output.write_all({path: partial(write_comparison, path.name, comparison) for path in paths})
    print(f"{comparison.summary()}\n\nWrote {', '.join(_FILES)} to {options.out}")
