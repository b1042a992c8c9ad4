"""Tables with a feature in each row, as featureCounts, HTSeq, salmon and MAGeCK write them."""

import re
from collections.abc import Collection

import numpy as np

from ..cells import is_number, is_text
from ..labels.controls import is_control_word
from ..matrix.bookkeeping import is_stored_index, is_summary, warn_of_summaries
from ..matrix.parts import names_features
from ..names.barcodes import common_spelling
from .grid import Grid
from .layout import Layout

_FEATURE_ID = re.compile(
    r"(ensembl|entrez)?[_. ]?(gene|transcript|protein)?[_. ]?(ids?|\.s\.|ids?\(s\)|id\.s\.)"
    r"|gene([_. ]?(name|symbol))?s?|symbol|sgrna|tx|ensembl|entrez",
    re.IGNORECASE,
)
_POSITION = re.compile(
    r"chr(om(osome)?)?|seqnames?|start|end|strand|width|(gene|effective)?[_. ]?length|gc",
    re.IGNORECASE,
)
_TOOL_ENDING = re.compile(
    r"(?:[._-]?(?:Aligned|ReadsPerGene)\..*|(?:^|[._-])(?:sorted|markdup|dedup|counts?|htseq|quant)"
    r"|\.(?:bam|sam|cram|txt|tsv|tab|gz|sf|results|genes|isoforms))+$"
)
_JUDGED_CELLS = 200  # enough to tell counts from other numbers


def sample_stems(paths: list[str]) -> list[str]:
    """Return each path's last part that tells the samples apart, without a tool's endings."""
    parts = [[_TOOL_ENDING.sub("", part) for part in re.split(r"[/\\]", path)] for path in paths]
    for depth in range(1, min(map(len, parts)) + 1):
        stems = [pieces[-depth] for pieces in parts]
        if all(stems) and len(set(stems)) == len(stems):
            return stems
    return paths


def _known_names(layout: Layout) -> set[str]:
    return {name for given in (layout.labelled.names if layout.labelled else ()) for name in given}


def _mostly_among(names: Collection[str], known: Collection[str]) -> bool:
    distinct = set(names)
    return 2 * len(distinct.intersection(known)) > len(distinct)


def _holds_text(grid: Grid, column: int) -> bool:
    cells = grid.texts.get(column, [])[:_JUDGED_CELLS]
    return sum(map(is_text, cells)) > sum(map(is_number, cells))


def _sample_columns(grid: Grid, layout: Layout) -> list[int]:
    """Return the columns that do not describe the features."""
    known = _known_names(layout)

    def is_sample(column: int, name: str) -> bool:
        if name in layout.ignored or is_stored_index(name):
            return bool(not name and column and not grid.is_empty(column))
        is_annotation = _FEATURE_ID.fullmatch(name) or _POSITION.fullmatch(name)
        if column == 0:
            return name in known and not (is_annotation or _holds_text(grid, 0))
        return not is_annotation and (name in known or not _holds_text(grid, column))

    return [column for column, name in enumerate(grid.names) if is_sample(column, name)]


def is_from_counting_tool(grid: Grid) -> bool:
    """Return whether it has a tool's summary rows, or a tool's columns beside its features."""
    is_annotated = sum(_POSITION.fullmatch(name) is not None for name in grid.names[1:6]) > 3
    is_headed_as_ids = re.fullmatch(
        r"(ensembl|entrez)?.?(gene|transcript).?ids?", grid.names[0], re.I
    )
    # Such a column holds the labels if it repeats them, or has a control.
    ids = grid.cells(0) if is_headed_as_ids else []
    has_ids = ids and len(set(ids)) == len(ids) and not any(map(is_control_word, ids))
    return bool(is_annotated or has_ids or any(map(is_summary, grid.texts.get(0, ()))))


def has_features_in_rows(grid: Grid, layout: Layout) -> bool:
    """Return whether the labels' row names, or a fit's features, show the table to lie across."""
    down, known = grid.cells(0), _known_names(layout)
    if _mostly_among(down, known) or _mostly_among(grid.names[1:], layout.features):
        return False
    across = [grid.names[column] for column in _sample_columns(grid, layout)]
    if _mostly_among(across, known) or _mostly_among(down, layout.features):
        return True
    labelled = layout.labelled
    if labelled is None or not across or labelled.fit_only(len(down), len(across)):
        return False
    is_respelled = any(common_spelling(across, names) for names in labelled.names)
    has_ids = _FEATURE_ID.fullmatch(grid.names[0]) and not re.fullmatch("ids?", grid.names[0], re.I)
    return bool(is_respelled or has_ids or is_from_counting_tool(grid))


def _feature_names(grid: Grid, annotations: list[int]) -> list[str]:
    """Return the first annotation that tells the features apart, and does not merely count them."""
    usable = [
        annotation for annotation in annotations if not _POSITION.fullmatch(grid.names[annotation])
    ]
    usable.sort(key=lambda own: grid.names[own].lower() != "gene_id")  # it wins wherever it stands
    columns = list(map(grid.cells, usable))
    numbers = [str(row) for row in range(len(grid.numbers) + 1)]
    named = [column for column in columns if column not in (numbers[1:], numbers[:-1])]
    distinct = [column for column in named if len(set(column)) == len(column) and all(column)]
    return [*distinct, *named, *columns, numbers[:-1]][0]


def with_samples_in_rows(grid: Grid, layout: Layout) -> tuple[Grid, list[dict[str, str]]]:
    """Return the grid turned, without annotations and summary rows, and the features' symbols."""
    samples = _sample_columns(grid, layout)
    names, known = [grid.names[column] for column in samples], _known_names(layout)
    if not samples:
        raise grid.error(None, None, "leaves no column for the samples.")
    if (
        all(map(is_number, names))
        and not _mostly_among(names, known)
        and is_from_counting_tool(grid)
    ):
        raise grid.error(None, None, "holds counts. Add a header line with the samples' names.")
    for column, name in zip(samples, names, strict=True):
        if not name:
            raise grid.error(None, column, "has no name.")
    if len(known.intersection(stems := sample_stems(names))) > len(known.intersection(names)):
        names = stems

    annotations = sorted(set(range(len(grid.names))) - set(samples))
    annotations = [
        annotation for annotation in annotations if grid.names[annotation] not in layout.ignored
    ]
    features = _feature_names(grid, annotations)
    symbols = [
        dict(zip(features, grid.cells(column), strict=True))
        for column in annotations
        if names_features(grid.names[column])
    ]
    warn_of_summaries(grid.source, list(filter(is_summary, features)))
    kept = [not is_summary(name) and name not in layout.ignored for name in features]
    features = [name for name, is_kept in zip(features, kept, strict=True) if is_kept]
    return grid.with_rows(np.array(kept)).turned(samples, names, features), symbols
