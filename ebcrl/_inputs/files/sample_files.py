"""The files that STAR, HTSeq, salmon, RSEM and featureCounts write for one sample each."""

from collections.abc import Collection
from pathlib import Path

import numpy as np

from ..._exceptions import DataWarning, warn
from ..._types import Array
from ..cells import is_number
from ..matrix.bookkeeping import is_summary
from .count_tables import sample_stems
from .grid import Grid, read_grid
from .text import Record, Sheet, joined, read_sheet

# Where a tool writes both, genes come before transcripts.
_PATTERNS = (
    ("*/quant.genes.sf", "*.genes.sf"),
    ("*/quant.sf", "*.sf"),
    ("*.genes.results", "*/*.genes.results"),
    ("*.isoforms.results", "*/*.isoforms.results"),
    ("*ReadsPerGene.out.tab", "*/*ReadsPerGene.out.tab"),
    ("*.txt", "*.tsv", "*.tab", "*.count", "*.counts", "*.htseq"),
)
_COUNT_COLUMNS = ("NumReads", "expected_count")
_STAR_COLUMNS = ["unstranded", "forward", "reverse"]
_STRANDED = 4  # one strand has at least so many times the reads of the other


def sample_files(folder: Path, others: Collection[Path]) -> list[Path]:
    """Return the count files in a folder, which may also hold the `others`, such as the labels."""
    for patterns in _PATTERNS:
        found = [
            path
            for pattern in patterns
            for end in ("", ".gz")
            for path in folder.glob(pattern + end)
        ]
        kept = {
            str(path).removesuffix(".gz"): path
            for path in sorted(found, reverse=True)
            if not path.name.startswith(".") and not any(map(path.samefile, others))
        }
        if kept:
            return sorted(kept.values())
    return []


def _is_from_star(sheet: Sheet) -> bool:
    return sheet.head[0].cells[0] == "N_unmapped" and len(sheet.head[0].cells) == 4


def holds_one_sample(sheet: Sheet) -> bool:
    """Return whether the columns are a tool's several figures of one sample."""
    return _is_from_star(sheet) or not set(sheet.head[0].cells).isdisjoint(_COUNT_COLUMNS)


def _read_sample(path: Path, encoding: str | None) -> tuple[list[str], Array]:
    """Return the features, and their counts: (features, 3) from STAR, and else (features, 1)."""
    sheet = read_sheet(path, encoding)
    first = sheet.head[0].cells
    if len(first) > 1 and is_number(first[-1]):  # HTSeq and STAR write no header
        names = (
            ["gene", *_STAR_COLUMNS] if _is_from_star(sheet) else ["gene", *first[1:-1], "count"]
        )
        header = Record(0, joined(names, sheet.delimiter))
        sheet = Sheet(sheet.source, sheet.delimiter, [header, *sheet.records])
    grid = read_grid(sheet, lambda place, _: place == 0)
    named = [k for k, name in enumerate(grid.names) if name in (*_COUNT_COLUMNS, *_STAR_COLUMNS)]
    after = grid.names.index("Length") + 1 if "Length" in grid.names else 1
    columns = named or [
        column for column in range(after, len(grid.names)) if column not in grid.texts
    ]
    if not named and len(columns) != 1:
        raise ValueError(
            f"{path} is not the count file of one sample: it has {len(columns)} columns of "
            f"numbers. "
            "Keep only the samples' files in their folder."
        )
    return grid.cells(0), grid.values(columns)


def _on_the_right_strand(counts: Array, features: list[str], source: str) -> Array:
    """Return STAR's counts (features, samples, 3) for the strand that the reads are on."""
    _, forward, reverse = counts[[not is_summary(feature) for feature in features]].sum(axis=0).T
    strands = np.select([forward > _STRANDED * reverse, reverse > _STRANDED * forward], [1, 2], 0)
    strand = int(strands[0]) if (strands == strands[0]).all() else 0
    warn(
        f"{source}: STAR's {_STAR_COLUMNS[strand]} counts are read, since "
        + ("most reads lie on that strand." if strand else "no one strand has most reads in all."),
        DataWarning,
    )
    return counts[:, :, strand]


def read_samples(source: str, paths: list[Path], encoding: str | None) -> Grid:
    """Return one grid of features by samples, which are named after their files."""
    features, counts = _read_sample(paths[0], encoding)
    of_samples, order = [counts], np.argsort(features, kind="stable")
    for path in paths[1:]:
        sample_features, counts = _read_sample(path, encoding)
        if sorted(sample_features) != sorted(features) or counts.shape != of_samples[0].shape:
            odd = sorted(set(sample_features) ^ set(features))
            raise ValueError(
                f"{path} and {paths[0]} do not count the same features"
                f"{f': only one has {odd[0]!r}' if odd else ''}. Use one tool and one annotation, "
                "and check that both files are whole."
            )
        ordered = np.empty_like(counts)
        ordered[order] = counts[np.argsort(sample_features, kind="stable")]
        of_samples.append(ordered)
    stacked = np.stack(of_samples, axis=1)
    values = (
        stacked[:, :, 0]
        if stacked.shape[2] == 1
        else _on_the_right_strand(stacked, features, source)
    )
    names = ["gene_id", *sample_stems([str(path) for path in paths])]
    numbers = np.column_stack([np.full(len(values), np.nan), values])
    places = np.arange(len(values) + 1), np.arange(len(names)) + 1
    return Grid(source, names, numbers, {0: features}, *places)
