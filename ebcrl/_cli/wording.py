"""The library's arguments in the terms of the command: files and flags."""

import argparse
from pathlib import Path

_OWN_FLAGS: dict[tuple[str, str | None], str] = {
    ("dag", "'learn'"): "--learn-graph",
    ("dag", "GRAPH"): "--edges FILE",
    ("targets", "'learn'"): "--learn-targets",
    ("counts", "False"): "--no-counts",
    ("categorical", "[]"): "--categorical with no name",
    ("A", "FILE"): "--labels FILE",
}


def _file(options: argparse.Namespace, flag: str, otherwise: str) -> str:
    path = getattr(options, flag, None)
    return f"{Path(path).name} (--{flag})" if path else otherwise


def as_typed(options: argparse.Namespace, argument: str, value: str | None) -> str:
    """Return the file or the flag that stands for an argument of `fit`.

    Files go without their folders, since warnings are kept in reports that users share.
    """
    if (argument, value) in _OWN_FLAGS:
        return _OWN_FLAGS[argument, value]
    data = Path(getattr(options, "data", "X")).absolute().name
    files = {
        "X": data,
        "A": _file(options, "labels", f"the label column of {data} (--label-column)"),
        "dag": _file(options, "edges", "the graph"),
        "targets": _file(options, "targets", "--targets"),
    }
    flag = files.get(argument, "--" + argument.replace("_", "-"))
    return flag if value in (None, "True") else f"{flag} {value}"
