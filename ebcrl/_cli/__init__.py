"""The `ebcrl` command."""

import argparse
import sys
from collections.abc import Sequence

from .. import __version__
from . import demo


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="ebcrl", description="Find the causal variables behind noisy measurements."
    )
    parser.add_argument("--version", action="version", version=f"ebcrl {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for command in (demo,):
        command.register(commands)
    options = parser.parse_args(arguments)
    try:
        options.run(options)
    except ValueError as error:
        print(f"ebcrl: error: {error}", file=sys.stderr)
        return 1
    return 0
