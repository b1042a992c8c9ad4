"""The `ebcrl` command. Each subcommand imports its work when it runs, so that help is quick."""

import argparse
import io
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

from .._common.version import __version__
from .._common.wording import spelling
from .._exceptions import EbcrlWarning
from . import compare, demo, fit, predict, simulate, suggest, transform
from .wording import as_typed


class _Terminated(BaseException):
    """By a signal, as at the end of a scheduler's time limit."""


def _terminate(number: int, frame: Any) -> None:
    raise _Terminated(number)


@contextmanager
def _unwinding_on_signals() -> Iterator[None]:
    """Turn terminating signals into exceptions, so that temporary files are removed.

    A signal that is ignored stays so.
    """
    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    may_handle = threading.current_thread() is threading.main_thread()
    handled = [
        number for number in numbers if may_handle and signal.getsignal(number) == signal.SIG_DFL
    ]
    for number in handled:
        signal.signal(number, _terminate)
    try:
        yield
    finally:
        for number in handled:
            signal.signal(number, signal.SIG_DFL)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"ebcrl: warning: {message}", file=sys.stderr)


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
    for command in (fit, compare, predict, suggest, transform, simulate, demo):
        command.register(commands)
    options = parser.parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):  # its encoding may lack the letters of a label
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with (
            warnings.catch_warnings(),
            _unwinding_on_signals(),
            spelling(partial(as_typed, options)),
        ):
            warnings.simplefilter("default", EbcrlWarning)  # each text once
            warnings.simplefilter("ignore", DeprecationWarning)  # between other libraries
            warnings.showwarning = _show_warning
            options.run(options)
    except (ValueError, OSError, ImportError, MemoryError) as error:
        print(f"ebcrl: error: {_describe(error)}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("ebcrl: interrupted.", file=sys.stderr)
        return 130
    except _Terminated as stop:
        print("ebcrl: terminated.", file=sys.stderr)
        return 128 + stop.args[0]
    return 0
