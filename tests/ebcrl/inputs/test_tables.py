import gzip
import re

import pytest

import ebcrl
from ebcrl._inputs.files import pairs
from ebcrl._inputs.files.graphs import read_edge_table, read_graph
from ebcrl._inputs.files.labels import read_labels_file
from ebcrl._inputs.files.table import Layout, read_table
from ebcrl._inputs.files.text import read_sheet
from ebcrl._inputs.names.pairing import Side

CLEAN = "domain,Größe,b,c\nNA,1.5,-2,3e2\n1,4.25,5,6\nNA,7,8.125,9\n"
LINES = CLEAN.splitlines()


def joined(change):
    return "".join(change(k, line) + "\n" for k, line in enumerate(LINES))


@pytest.fixture
def sheet(tmp_path):
    def read(content):
        (path := tmp_path / "table.csv").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        return read_sheet(path)

    return read


SAME = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "old Mac": CLEAN.replace("\n", "\r"),
    "points among semicolons": CLEAN.replace(",", ";"),
    "quoted decimal commas": re.sub(r"(\d+)\.(\d+)", r'"\1,\2"', CLEAN),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "Excel's hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "CRLF and blank rows": CLEAN.replace("\n", "\r\n\r\n,,,\r\n"),
    "title": "Run 7, exported in May\n\n" + CLEAN,
    "padded title": "Run 7,,,\n" + CLEAN,
    "pandas index": joined(lambda k, line: f"{k - 1 if k else ''},{line}"),
    "R row names": joined(lambda k, line: f'"{k}",{line}' if k else line),
    "spaces": CLEAN.replace(",", " , "),
    "quotes": joined(lambda k, line: '"' + line.replace(",", '" , "') + '"'),
    "trailing delimiters": joined(lambda k, line: line + ",,"),
}


@pytest.mark.parametrize("variant", SAME)
def test_variants_read_as_the_clean_file(sheet, variant):
    table = read_table(sheet(SAME[variant]), Layout())
    assert (table.features, table.labels) == (["Größe", "b", "c"], ["NA", "1", "NA"])
    assert table.values.tolist() == [[1.5, -2, 300], [4.25, 5, 6], [7, 8.125, 9]]


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16", "utf-16-be"])
def test_other_encodings_must_be_named(tmp_path, encoding):
    (path := tmp_path / "table.csv.gz").write_bytes(gzip.compress(CLEAN.encode(encoding)))
    with pytest.raises(ValueError, match="name its encoding"):
        read_sheet(path)
    assert read_table(read_sheet(path, encoding), Layout()).features[0] == "Größe"


@pytest.mark.parametrize(("delimiter", "mark"), [(";", ","), (";", "."), ("\t", ","), (",", ".")])
def test_what_first_appears_far_down_is_read_as_it_would_be_at_the_top(sheet, delimiter, mark):
    lines = ["domain a b c d", *["x 1 2 3 4"] * 9000, f"y 1 2 3{mark}25 NA"]
    text = "\n".join(lines).replace(" ", delimiter)
    assert read_table(sheet(text), Layout()).values[-1, :3].tolist() == [1, 2, 3.25]
    with pytest.raises(ValueError, match="line 9002, column 5: 'low' is not"):
        read_table(sheet(text.replace("NA", "low")), Layout())


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            "domain;a;b\nx;1.234;5\ny;12;7.500\n",
            "line 2, column 2: '1.234' may have a decimal mark",
        ),
        (
            "domain;a;b\nx;1,5;5\ny;12;7.500\n",
            "line 3, column 3: '7.500' does not have the decimal",
        ),
        (
            "domain\ta\tb\nx\t754\t1.077\ny\t12\t98\n",
            "line 2, column 3: '1.077' may have a decimal",
        ),
        (CLEAN.replace("4.25", "4_25"), "line 3, column 2: '4_25' is not a finite number"),
        (CLEAN.replace("4.25", "4,25"), "line 3, column 5: has 5 cells"),
        (CLEAN + "NA,1", "line 5, column 3: has 2 cells"),
        (CLEAN.replace("\n1,", "\n,"), "line 3, column 1: has no label"),
        (CLEAN.replace(",c", ",b"), "line 1, column 4: repeats the name 'b'"),
        (CLEAN.replace("\n1,", '\n"1,'), "line 3: a quotation mark"),
        ("control,1.5,2\nx,3,4\n", "line 1: holds data, not names"),
        (CLEAN.encode() + b"\xeb,1,2,3", "not valid UTF-8"),
        (b"PK\x03\x04\x14\0", "workbook"),
        ("\n", "is empty"),
    ],
)
def test_ambiguous_files_name_the_place_and_the_cause(sheet, content, message):
    with pytest.raises(ValueError, match=message):
        read_table(sheet(content), Layout())


def test_targets_and_edges_are_found_by_their_headers(sheet):
    targets = sheet("Targets, final\n,condition,target\n0,NA,\n1,1,a\n2,1, b\n")
    assert pairs.read_targets(targets) == ("condition", {"NA": [], "1": ["a", "b"]})
    assert read_edge_table(sheet("child;parent;note\nb;a;x\n")) == [("a", "b")]
    with pytest.raises(ValueError, match="needs the header 'parent,child'"):
        read_edge_table(sheet("a,b\nb,c\n"))
    with pytest.raises(ValueError, match="line 2, column 3: 'b' has no header"):
        pairs.read_targets(sheet("domain,target\nboth,a,b\n"))


def test_a_spoiled_number_does_not_make_a_covariate_categorical(sheet):
    lines = [f"control,{age}.5,{age % 3 or 'b'},7" for age in range(40)]
    text = "\n".join(["domain,age,plate,x", *lines])
    layout = Layout(side=["age", "plate"])
    side = read_table(sheet(text), layout).side
    assert side["age"][3] == 3.5 and side["plate"][:2].tolist() == ["b", "1"]
    with pytest.raises(ValueError, match="line 9, column 2: '#DIV/0!' is not a finite number"):
        read_table(sheet(text.replace(",7.5,", ",#DIV/0!,")), layout)


def test_a_targets_file_may_have_its_columns_in_either_order(sheet):
    expected = ("guide", {"NT": [], "g1": ["a"]})
    assert pairs.read_targets(sheet("target,guide\n,NT\na,g1\n")) == expected
    assert pairs.read_targets(sheet("target,node\ng1,a\n")) == ("target", {"g1": ["a"]})


@pytest.mark.parametrize("title", ["Total", ""])
def test_a_row_of_totals_is_named(sheet, title):
    text = "domain,a,b,c\n" + "x,1,2.5,-3\ny,2,0.5,3\n" * 5
    assert len(read_table(sheet(text), Layout()).values) == 10
    with pytest.raises(ValueError, match="line 12: holds the totals"):
        read_table(sheet(f"{text}{title},15,15,0\n"), Layout())


def test_a_named_column_of_barcodes_names_the_rows(sheet):
    table = read_table(sheet("cell,guide,a\nc1,x,1\nc2,x,5\nc3,y,2\nc4,y,3\n"), Layout())
    assert (table.row_names, table.labels) == (["c1", "c2", "c3", "c4"], ["x", "x", "y", "y"])


def test_a_delimiter_that_ends_every_line_opens_no_column(tmp_path):
    path = tmp_path / "labels.csv"
    path.write_text("cell,guide,\nc2,STAT1,\nc1,NT,\n")
    labels = read_labels_file(read_sheet(path), Side("X", 2, ["c1", "c2"]))
    assert labels.labels(None) == ["NT", "STAT1"]
    path.write_text(",a,b,\na,0,1,\nb,0,0,\n")
    assert read_graph(path) == [("a", ""), ("b", ""), ("a", "b")]


def test_a_column_of_gene_ids_may_hold_the_labels(sheet):
    table = read_table(sheet("gene_id,a,b\nENSG1,1,2\nENSG1,3,4\nNT,5,6\n"), Layout())
    assert table.labels == ["ENSG1", "ENSG1", "NT"]


@pytest.mark.parametrize(("memory", "cause"), [("1M", "bytes"), ("8M", "lines of 1,001 cells")])
def test_a_table_beyond_the_memory_is_refused_before_it_is_parsed(
    sheet, monkeypatch, memory, cause
):
    monkeypatch.setenv("EBCRL_MEMORY", memory)
    text = "domain" + "".join(f",g{k}" for k in range(1000)) + ("\nx" + ",1" * 1000) * 200
    with pytest.raises(ebcrl.TooLargeError, match=cause):
        read_table(sheet(text), Layout())
