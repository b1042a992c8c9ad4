"""Parquet files."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from ..._common.optional import require
from ..matrix.bookkeeping import is_stored_index
from ..matrix.parts import NamedMatrix, Wanted, read_part
from ..names.matching import as_name, suggestion
from .layout import Layout


def read_frame(path: Path, layout: Layout) -> Any:
    """Return the file as a frame. Only row names stay in its index, and labels become a column."""
    import pandas

    require("pyarrow", "parquet", "Reading Parquet")
    path.stat()  # for the plain error if it is absent
    try:
        frame = pandas.read_parquet(path).rename(columns=as_name)
    except (OSError, ValueError) as error:
        raise ValueError(f"{path} is not a whole Parquet file ({error}).") from None
    named = {layout.label_column, layout.likely_label_column, *layout.side, *layout.ignored} - {
        None
    }
    for level in reversed(range(frame.index.nlevels)):
        values = frame.index.get_level_values(level)
        repeats = layout.has_labels and values.dtype.kind == "O" and not values.is_unique
        if (values.name in named or repeats) and values.name not in frame:
            frame.insert(0, as_name(values.name or "index"), values)
            frame = frame.reset_index(level, drop=True)
    for name in set(layout.ignored) - set(frame):
        raise ValueError(f"{path} has no column {name!r} to ignore. {suggestion(name, frame)}")
    return frame.drop(columns=list(layout.ignored))


def _coded_labels(frame: Any, layout: Layout) -> list[str]:
    """Return the first column, if it holds integers and X does not, or is called as labels are."""
    names = [name for name in frame if name not in layout.side and not is_stored_index(name)]
    if not names or names[0] in layout.features or frame[names[0]].dtype.kind not in "iu":
        return []
    stands_out = all(frame[name].dtype.kind == "f" for name in names[1:])
    is_named = names[0].lower() in ("domain", "label", "condition", "treatment", "guide")
    return names[:1] if stands_out or is_named else []


def measurements_of(source: str, frame: Any, layout: Layout) -> tuple[NamedMatrix, str | None]:
    """Return the frame's measurements, and the column that holds its labels."""
    import pandas

    text = [
        name for name in frame if frame[name].dtype.kind not in "biuf" and name not in layout.side
    ]
    for name in text[:1] + text[-1:]:  # row names stand first or last
        if name != layout.label_column and frame[name].is_unique:
            frame = frame.set_index(name)
            text.remove(name)
            break
    named = [layout.label_column] if layout.label_column else [layout.likely_label_column, *text]
    if not layout.label_column:
        named += _coded_labels(frame, layout)
    column = next((name for name in named if name in frame), None) if layout.has_labels else None
    part = read_part(
        source, frame, Wanted(column, None, layout.side, list(layout.features) or None)
    )
    return replace(part, index=None) if isinstance(frame.index, pandas.RangeIndex) else part, column
