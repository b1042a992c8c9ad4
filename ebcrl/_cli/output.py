"""Output files: checked before the work, and put in place together after it."""

import argparse
import os
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from pathlib import Path

from .._common.files import replacing


def add_arguments(parser: argparse.ArgumentParser, metavar: str, about: str) -> None:
    parser.add_argument("-o", "--out", type=Path, required=True, metavar=metavar, help=about)
    parser.add_argument("--force", action="store_true", help="overwrite files that exist")


def check_writable(paths: Iterable[Path], force: bool, inputs: Iterable[Path | None] = ()) -> None:
    sources = [path for path in inputs if path is not None and path.exists()]
    for path in paths:
        if path.exists() and any(map(path.samefile, sources)):
            raise ValueError(f"{path} is an input, and would be overwritten. Choose another --out.")
        if path.is_dir():
            raise ValueError(f"{path} is a folder, where a file is to be written.")
        if path.exists() and not force:
            raise ValueError(f"{path} exists. Pass --force to overwrite it.")
        folder = next(parent for parent in path.absolute().parents if parent.exists())
        if not folder.is_dir() or not os.access(folder, os.W_OK):
            raise ValueError(f"Cannot write {path}: {folder} is not a writable folder.")


def write_all(writers: dict[Path, Callable[[Path], object]]) -> None:
    with ExitStack() as stack:
        for path, write in writers.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            write(stack.enter_context(replacing(path)))
