"""The `ebcrl` command. Each subcommand imports its work when it runs, so that help is quick."""

import argparse
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any

from .._common.version import __version__
from .._exceptions import EbcrlWarning
from . import compare, demo, fit, simulate, transform
from .wording import reworded


def _show_warning(options: argparse.Namespace, message: Warning | str, *_: Any) -> None:
    print(f"ebcrl: warning: {reworded(str(message), options)}", file=sys.stderr)


def _describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}."
    return str(error) or type(error).__name__


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="ebcrl", description="Find the causal variables behind noisy measurements."
    )
    parser.add_argument("--version", action="version", version=f"ebcrl {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for command in (fit, compare, transform, simulate, demo):
        command.register(commands)
    options = parser.parse_args(arguments)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", EbcrlWarning)  # each text once
            warnings.simplefilter("ignore", DeprecationWarning)  # between other libraries
            warnings.showwarning = partial(_show_warning, options)
            options.run(options)
    except (ValueError, OSError, ImportError, MemoryError) as error:
        print(f"ebcrl: error: {reworded(_describe(error), options)}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("ebcrl: interrupted.", file=sys.stderr)
        return 130
    return 0
