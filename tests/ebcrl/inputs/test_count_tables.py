"""Bulk counts as the counting tools write them. Each must give the result of the plain table."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import polars
import pytest

import ebcrl
from ebcrl._cli import main

RNG = np.random.default_rng(0)
SAMPLES = ["ctl-1", "ctl-2", "ctl-10", "24h-1", "24h-2", "24h-10"]
GENES = [f"G{k:03}" for k in range(300)]
MEANS = RNG.lognormal(4, 1, (300, 1)) * np.where(
    np.outer(np.arange(300) < 20, [0, 0, 0, 1, 1, 1]), 5, 1
)
COUNTS = pd.DataFrame(RNG.negative_binomial(50, 50 / (50 + MEANS)), GENES, SAMPLES)
LABELS = pd.Series(np.repeat(["control", "drug"], 3), SAMPLES, name="condition")
SHUFFLED = LABELS.iloc[[4, 0, 5, 2, 1, 3]]
OF_HTSEQ = ["__no_feature", "__ambiguous", "__too_low_aQual", "__not_aligned"]
OF_STAR = ["N_unmapped", "N_multimapping", "N_noFeature", "N_ambiguous"]


@pytest.fixture(autouse=True)
def sheet(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    SHUFFLED.to_csv("samples.csv", index_label="sample")


def assert_plain(comparison, genes=GENES):
    found, expected = (
        own.to_frame("features") for own in (comparison, ebcrl.compare(COUNTS.T, LABELS))
    )
    assert found["feature"].tolist() == genes and (expected["q_value"] < 0.05).sum() >= 20
    np.testing.assert_allclose(found[["effect", "p_value"]], expected[["effect", "p_value"]], 1e-4)


def annotated(first, samples=SAMPLES, **columns):
    described = pd.DataFrame({first: GENES, **columns}, GENES)
    return described.join(COUNTS.set_axis(samples, axis=1))


def feature_counts(pattern):
    samples = [pattern.format(name) for name in SAMPLES]
    return annotated(
        "Geneid", samples, Chr="1;1", Start="5;70", End="9;90", Strand="+;+", Length=26
    )


def with_rows(names):
    return pd.concat(
        [COUNTS, pd.DataFrame(np.outer([9, 1, 2, 3], [1, 1, 1, 5, 5, 5]) * 10**4, names, SAMPLES)]
    )


def tsv(frame, **options):
    return frame.to_csv(sep="\t", index=False, **options)


TABLES = {
    "featureCounts": '# Program:featureCounts; Command:"featureCounts" "-a" "a.gtf"\n'
    + tsv(feature_counts("/data/run 1/{}.sorted.bam")),
    "after STAR": tsv(feature_counts("star/{}_Aligned.sortedByCoord.out.bam")),
    "a folder each": tsv(feature_counts(r"C:\star\{}\Aligned.out.bam")),
    "one exon": tsv(annotated("Geneid", Chr=1, Start=range(300), End=900, Strand="-", Length=26)),
    "salmon": tsv(annotated("gene_id", gene_name=[f"S{k // 2}" for k in range(300)])),
    "RSEM": tsv(annotated("gene_id", **{"transcript_id(s)": "T1,T2"})),
    "RSEM's matrix": COUNTS.add_suffix(".genes.results").to_csv(sep="\t", quoting=2),
    "MAGeCK": tsv(annotated("sgRNA", Gene=[f"S{k // 4}" for k in range(300)])),
    "write.table": COUNTS.to_csv(sep=" ", index_label=False, quoting=2),
    "numbered rows": annotated("gene").reset_index(drop=True).to_csv(),
    "a title": "Counts of May;;\n\n"
    + annotated("Gene").assign(note="a; b").to_csv(sep=";", index=False),
}


@pytest.mark.parametrize("tool", TABLES)
def test_tables_are_read_in_silence(tool):
    Path("counts.txt").write_text(TABLES[tool])
    assert_plain(ebcrl.compare("counts.txt", "samples.csv"))
    assert_plain(ebcrl.compare(Path("counts.txt"), SHUFFLED))


@pytest.mark.parametrize(
    "names",
    [
        ["ctl.1", "ctl.2", "ctl.10", "X24h.1", "X24h.2", "X24h.10"],
        [*SAMPLES[:4], "X24h.2", "X24h.10"],
        [name.upper() for name in SAMPLES],
        [f"X.data.{name.replace('-', '.')}.bam" for name in SAMPLES],
        [f"GSM{k}_{name}_S{k}_R1.bam" for k, name in enumerate(SAMPLES, 1)],
    ],
)
def test_altered_sample_names_are_paired_with_a_note(names):
    annotated("gene_id", names).to_csv("counts.csv", index=False)
    for labels in ("samples.csv", SHUFFLED):
        with pytest.warns(ebcrl.DataWarning, match="are paired without it"):
            assert_plain(ebcrl.compare("counts.csv", labels))


def test_samples_with_other_names_are_never_paired_by_position():
    annotated("gene_id", list("uvwxyz")).to_csv("counts.csv", index=False)
    with pytest.raises(ValueError, match="lacks 6 of the 6 rows"):
        ebcrl.compare("counts.csv", "samples.csv")


@pytest.mark.parametrize("rows", [OF_HTSEQ, OF_STAR])
def test_summary_rows_are_no_genes(rows):
    with_rows(rows).to_csv("counts.csv")
    for X in ("counts.csv", with_rows(rows), with_rows(rows).T):
        with pytest.warns(ebcrl.DataWarning, match=f"unassigned reads.*{rows[0]}"):
            assert_plain(ebcrl.compare(X, LABELS))


def test_numeric_ids_stay_as_written():
    ids = [f"{7 * k:04}" for k in range(300)]
    COUNTS.set_axis(ids).to_csv("counts.csv", index_label="GeneID")
    assert_plain(ebcrl.compare("counts.csv", "samples.csv"), ids)
    assert_plain(ebcrl.compare("counts.csv", LABELS.tolist()), ids)


def test_frames_with_genes_in_rows():
    frame = feature_counts("bam/{}.bam")
    frame.to_parquet("counts.parquet", index=False)
    for X in (COUNTS, frame, polars.from_pandas(frame), "counts.parquet"):
        for labels in (SHUFFLED, "samples.csv", pd.read_csv("samples.csv")):
            assert_plain(ebcrl.compare(X, labels))
    with pytest.raises(ValueError, match=r"a feature in each row, pass X\.T"):
        ebcrl.compare(COUNTS.to_numpy(), LABELS.tolist())


def star(counts, strand):
    columns = [counts + counts // 50, counts // 50, counts // 50]
    columns[strand] = counts
    if strand == 0:
        columns[1:] = counts // 2, counts - counts // 2
    summary = "".join(f"{name}\t9\t90000\t9\n" for name in OF_STAR)
    return summary + pd.concat(columns, axis=1).to_csv(sep="\t", header=False)


def estimated(counts, first, name):
    return tsv(
        pd.DataFrame({first: GENES, "Length": 900, "TPM": 1.5, name: counts / 1, "FPKM": 2.5})
    )


OF_ONE_SAMPLE = {
    "{}ReadsPerGene.out.tab": lambda counts: star(counts, 2),
    "{}/ReadsPerGene.out.tab": lambda counts: star(counts, 0),
    "{}_ReadsPerGene.out.tab": lambda counts: star(counts, 1),
    "{}/quant.sf": lambda counts: estimated(counts, "Name", "NumReads"),
    "{}.genes.results": lambda counts: estimated(counts, "gene_id", "expected_count"),
    "{}.counts.txt.gz": lambda counts: (
        counts.to_csv(sep="\t", header=False) + "".join(f"{name}\t70000\n" for name in OF_HTSEQ)
    ),
    "{}.txt": lambda counts: tsv(feature_counts("{}").iloc[:, :6].assign(x=counts)),
}


def write_samples(pattern):
    paths = [Path("counts", pattern.format(name)) for name in SAMPLES]
    for path, name in zip(paths, SAMPLES, strict=True):
        path.parent.mkdir(parents=True, exist_ok=True)
        content = OF_ONE_SAMPLE[pattern](COUNTS[name]).encode()
        path.write_bytes(gzip.compress(content) if path.suffix == ".gz" else content)
    return paths


@pytest.mark.filterwarnings("ignore:.*(STAR's|unassigned reads)")
@pytest.mark.parametrize("pattern", OF_ONE_SAMPLE)
def test_a_file_for_each_sample(pattern):
    paths = write_samples(pattern)
    SHUFFLED.to_csv("counts/samples.tsv", sep="\t")
    assert_plain(ebcrl.compare(paths, "samples.csv"))
    assert main(["compare", "counts", "--labels", "counts/samples.tsv", "-o", "out"]) == 0
    assert_plain(ebcrl.load("out/comparison.npz"))


def test_a_samples_file_is_refused_alone_or_cut_short():
    paths = write_samples("{}/quant.sf")
    with pytest.raises(ValueError, match="holds the counts of one sample"):
        ebcrl.compare(paths[0], "samples.csv")
    paths[2].write_text("".join(paths[2].read_text().splitlines(True)[:-1]))
    with pytest.raises(ValueError, match="only one has 'G299'"):
        ebcrl.compare(paths, "samples.csv")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (with_rows(OF_HTSEQ).to_csv(header=False), "Add a header line with the samples' names"),
        (
            pd.concat([COUNTS, COUNTS.sum().to_frame("Sum").T]).to_csv(),
            "line 302.*holds the totals",
        ),
        (COUNTS.assign(Total=COUNTS.sum(axis=1)).to_csv(), "column 8: holds the totals"),
        (COUNTS.rename({"G007": "G001"}).to_csv(), "line 9, column 1: repeats the name 'G001'"),
        (
            COUNTS.astype(str).mask(COUNTS.iloc[250, 3] == COUNTS, "?").to_csv(),
            r"line \d+, column \d: '\?'",
        ),
    ],
    ids=lambda value: value[:20],
)
def test_what_cannot_be_read_is_named(content, message):
    Path("counts.csv").write_text(content)
    with pytest.raises(ValueError, match=message):
        ebcrl.compare("counts.csv", "samples.csv")


def test_features_with_no_values_are_dropped():
    COUNTS.reindex([*GENES[:5], "empty", *GENES[5:]]).to_csv("counts.csv")
    with pytest.warns(ebcrl.DataWarning, match="no values, which are dropped: 'empty'"):
        assert_plain(ebcrl.compare("counts.csv", "samples.csv"))


def test_rows_of_labels_and_covariates_above_the_genes():
    age = pd.Series([3.5, 7, 4, 9.25, 2, 6], SAMPLES, name="age")
    pd.concat([pd.DataFrame([LABELS, age]), COUNTS]).to_csv("counts.csv")
    found = ebcrl.compare(ebcrl.File("counts.csv", transpose=True), "condition", covariates="age")
    expected = ebcrl.compare(COUNTS.T, LABELS, covariates=age)
    pd.testing.assert_frame_equal(found.to_frame("features"), expected.to_frame("features"))


def test_the_command_asks_for_a_sample_sheet(capsys):
    Path("counts.txt").write_text(TABLES["salmon"])
    assert main(["compare", "counts.txt", "-o", "out"]) == 1
    assert "has a gene in each row, and holds no labels" in capsys.readouterr().err
