"""Labels that join several others, as "a+b" and "a|b" do."""

import re
from collections.abc import Collection

from ..._common.wording import spell
from ..._exceptions import DataWarning, warn

# A plus belongs to a name in "(+)-JQ1", "Ca2+", "Na+/K+", "CD4+ T" and "1e+05".
_PIECE = re.compile(
    r"""\([^()]*\) | \[[^\[\]]*\] | (?<![A-Za-z])\d+[eE]\+\d+
    | (?<=\S)(?P<joiner> \s+\+\s* | \+ )(?=[^\s+/_,)-])""",
    re.VERBOSE,
)
_PLAINLY_JOINED = re.compile(r"[\w.-]++(?:\+[A-Za-z][\w.-]*+)++")  # most are, and split faster


def parts_of(label: str, known: Collection[str] = ()) -> list[str]:
    """Return the labels that it joins. Names that are `known` win over any rule."""
    if label in known:
        return [label]
    if "+" not in label:
        return [label.strip()]
    if _PLAINLY_JOINED.fullmatch(label):
        return label.split("+")
    plain = [part.strip() for part in label.split("+")]
    if all(part in known for part in plain):
        return plain
    cuts = [found.span() for found in _PIECE.finditer(label) if found["joiner"]]
    starts, ends = [0, *(end for _, end in cuts)], [*(start for start, _ in cuts), len(label)]
    return [label[start:end].strip() for start, end in zip(starts, ends, strict=True)]


def with_bars_read(labels: list[str], known: Collection[str], warns: bool = True) -> list[str]:
    """Return the labels with "+" for any bars that join guides.

    CellRanger joins guides by bars. They are read so if one joins labels that are seen alone.
    """
    barred = {label: label.split("|") for label in labels if "|" in label and label not in known}
    alone = {*labels, *known}
    example = next((label for label, parts in barred.items() if alone.issuperset(parts)), None)
    if example is None:
        return labels
    if warns:
        warn(
            f"{spell('A')} has labels such as {example!r}, whose bar is read as '+': the row has "
            "both. If a bar is part of a name, replace it.",
            DataWarning,
        )
    return ["+".join(barred[label]) if label in barred else label for label in labels]
