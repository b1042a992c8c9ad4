"""`python -m benchmarks.fuzz PARSER [libFuzzer options]`: a result or a ValueError, and no hang.

It needs atheris, and is not part of CI. Ten minutes are `-max_total_time=600 -timeout=10`.
"""

import os
import sys
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path

import atheris
import pandas  # noqa: F401 (before the instrumented imports, which would slow it)

with atheris.instrument_imports(include=["ebcrl._inputs"]):
    from ebcrl._inputs.files import (
        dot,
        graphs,
        labels,
        matrix_market,
        pairs,
        sample_files,
        table,
        text,
    )
    from ebcrl._inputs.files.layout import Labelled
    from ebcrl._inputs.labels.combinations import parts_of, with_bars_read
    from ebcrl._inputs.names.pairing import Side

TABLE = b",guide,size,a,b\nc1,NT,3,1.5,2\nc2,x,4,NA,3e2\nc3,x,5,7,8\nc4,y,1,2,3\nc5,y,9,1,0\n"
SAMPLES = {
    "table": [
        TABLE,
        b'sep=;\ntitle\ndomain;a;b\n"x";1,5;2\ny;3;4\n',
        b"# x\nGeneid\tChr\tLength\tb/c1.bam\tb/c2.bam\tb/c3.bam\n"
        b"g\t1\t5\t1\t2\t3\n__ambiguous\t\t\t4\t5\t6\n",
        b"N_unmapped\t1\t1\t1\ng1\t5\t0\t5\ng2\t7\t0\t7\n",
    ],
    "pairs": [
        TABLE,
        b"parent,child,w\na,b,1\n",
        b",a,b\na,0,1\nb,0,0\n",
        b"target,guide\na,g\n,NT\n",
        b"# a, b\nTitle\ncell,feature_call,n\ns_c1-1,a|b,2\ns_c3-1,(+)-a+b,1\ns_c2-1,a,1\n",
        b"id,gene\ng,a\n",
    ],
    "graph": [
        b'bb="0,0" a [exposure,pos="0,1"] "a" -> {b c}; c <- d.e }',
        b"a pp b c\nd\n",
    ],
    "matrix": [
        b"%%MatrixMarket matrix coordinate integer general\n%\n3 2 2\n1 1 1e+05\n3 2 7\n",
        b"%%MatrixMarket matrix array real symmetric\n2 2\n1\n2.5\n3\n",
    ],
}


def _table(path):
    sheet = text.read_sheet(path)
    for layout in (table.Layout(), table.Layout(has_labels=False, side=["size", "guide"])):
        yield lambda layout=layout: table.read_table(sheet, layout)
    yield lambda: table.read_table(sheet, table.Layout(transpose=True))
    labelled = Labelled(4, 20, [["sample", "c1", "c2", "c3"]])
    yield lambda: table.read_table(sheet, table.Layout(has_labels=False, labelled=labelled))
    yield lambda: sample_files.read_samples("X", [path, path], None)


def _pairs(path):
    sheet = text.read_sheet(path)
    yield lambda: graphs.read_edge_table(sheet)
    yield lambda: pairs.read_targets(sheet)
    cells = [line.cells[-1] for line in sheet.lines]
    yield lambda: [parts_of(label) for label in with_bars_read(cells, ())]
    for side in (Side("X", 3, ["c1", "c3", "c2"]), Side("X", 5, None)):
        yield lambda side=side: labels.read_labels_file(sheet, side).labels("guide")
        yield lambda side=side: labels.read_labels_file(sheet, side).side_columns(
            ["size"], table.Layout()
        )


def _graph(path):
    content = "".join(text.read_lines(path))
    yield lambda: dot.read_dot(path, "dag {" + content)  # Graphviz itself reads DOT
    yield lambda: graphs.read_sif(path, content)
    yield lambda: dot.looks_like_dot(content)


def _matrix(path):
    yield lambda: matrix_market.read_matrix(path)


def main(name, *options):
    readers = {"table": _table, "pairs": _pairs, "graph": _graph, "matrix": _matrix}[name]
    folder = Path(tempfile.mkdtemp())
    (corpus := folder / "corpus").mkdir()
    for number, sample in enumerate(SAMPLES[name]):
        (corpus / str(number)).write_bytes(sample)

    def attempt(content):
        (path := folder / "input").write_bytes(content)
        with suppress(ValueError):
            for read in readers(path):
                with suppress(ValueError):
                    read()

    os.environ["EBCRL_MEMORY"] = "200M"  # a matrix within the limits may still be slow
    warnings.simplefilter("ignore", UserWarning)
    warnings.simplefilter("error", RuntimeWarning)
    atheris.Setup([sys.argv[0], str(corpus), f"-artifact_prefix={folder}/", *options], attempt)
    atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
