"""Output files: checked before the work, and put in place together after it."""

import argparse
import os
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path

from .._common.files import replacing

# Both commands write these where the experiment has such. Importing their code would slow --help.
EFFECT_TABLES = (
    "interactions",
    "contexts",
    "doses",
    "targets",
    "network",
    "samples",
    "one_group",
    "shift",
)


def add_arguments(parser: argparse.ArgumentParser, metavar: str, about: str) -> None:
    parser.add_argument("-o", "--out", type=Path, required=True, metavar=metavar, help=about)
    parser.add_argument("--force", action="store_true", help="overwrite files that exist")


def _is_input(path: Path, inputs: Collection[Path | None]) -> bool:
    sources = [source for source in inputs if source is not None and source.exists()]
    return path.exists() and any(map(path.samefile, sources))


def remove_unless_inputs(paths: Iterable[Path], inputs: Collection[Path | None]) -> None:
    for path in paths:
        if not _is_input(path, inputs):
            path.unlink(missing_ok=True)


def check_writable(
    paths: Iterable[Path], force: bool, inputs: Collection[Path | None] = ()
) -> None:
    for path in paths:
        if _is_input(path, inputs):
            raise ValueError(f"{path} is an input, and would be overwritten. Choose another --out.")
        if path.is_dir():
            raise ValueError(f"{path} is a folder, where a file is to be written.")
        if path.exists() and not force:
            raise ValueError(f"{path} exists. Pass --force to overwrite it.")
        folder = next(parent for parent in path.absolute().parents if parent.exists())
        if not folder.is_dir() or not os.access(folder, os.W_OK):
            raise ValueError(f"Cannot write {path}: {folder} is not a writable folder.")


def write_all(writers: Mapping[Path, Callable[[Path], object]]) -> None:
    with ExitStack() as stack:
        for path, write in writers.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            write(stack.enter_context(replacing(path)))
