import os
import re
import select
import signal
import subprocess
import sys
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import pytest

import ebcrl
from ebcrl._cli import main

GRAPH = ["--targets", "targets.csv", "--edges", "edges.csv"]
FIT = ["fit", "measurements.csv", *GRAPH, "--out", "fit"]


@pytest.fixture(autouse=True)
def simulated(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert (
        main(["simulate", "--out", ".", "--nodes", "3", "--rows", "300", "--features", "10"]) == 0
    )


def latents(path):
    return pd.read_csv(path)[["z0", "z1", "z2"]].to_numpy()


def test_every_file_form_gives_the_same_latents(capsys):
    assert main([*FIT, "--plots"]) == 0 and len(list(Path("fit").glob("*.png"))) == 4
    assert np.mean((latents("fit/latents.csv") - latents("true_latents.csv")) ** 2) < 1.6
    frame = pd.read_csv("measurements.csv")
    labels = frame.pop("domain")
    np.save("X.npy", frame.to_numpy())
    labels.to_csv("labels.txt", index=False)
    anndata.AnnData(frame.to_numpy(), labels.to_frame().rename(index=str)).write_h5ad("X.h5ad")
    frame.assign(domain=labels).to_csv("X.tsv", sep="\t")
    for data in (["X.npy", "--labels", "labels.txt"], ["X.h5ad"], ["X.tsv"]):
        assert main(["fit", *data, *GRAPH, "--out", "other", "--force"]) == 0
        np.testing.assert_allclose(
            latents("other/latents.csv"), latents("fit/latents.csv"), atol=1e-9
        )
    assert main(["transform", "fit/result.npz", "measurements.csv", "--out", "new.csv"]) == 0
    np.testing.assert_allclose(latents("new.csv"), latents("fit/latents.csv"), atol=1e-9)
    assert capsys.readouterr().err == ""  # no bar either, since this is no terminal


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["simulate", "--out", "."], "exists. Pass --force"),
        (["fit", "absent.csv", "--out", "fit"], "absent.csv: No such file"),
        (["fit", "measurements.csv", "--edges", "edges.csv", "--out", "fit"], "'do_z0'"),
        ([*FIT, "--label-column", "domian"], "Did you mean 'domain'"),
        ([*FIT[:-1], "edges.csv/fit"], "not a writable folder"),
        (["transform", "edges.csv", "measurements.csv", "--out", "new.csv"], "not a result"),
        (["transform", "x.npz", "edges.csv", "--out", "edges.csv", "--force"], "is an input"),
    ],
)
def test_user_errors_are_one_line_and_write_nothing(arguments, message, capsys):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert main(arguments) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line and before == {path: path.read_bytes() for path in Path().iterdir()}


def test_names_cannot_become_formulas():
    for path in Path().glob("*.csv"):
        path.write_text(
            path.read_text().replace("z0", "=A1").replace("x0", "@x").replace("control", "=c")
        )
    assert main(FIT) == 0
    assert Path("fit/latents.csv").read_text().startswith("domain,'=A1,z1,z2\n'=c,")
    assert "\n'@x," in Path("fit/mixing.csv").read_text()


def test_demo_compares_with_pca(capsys):
    assert (
        main(["demo", "--out", "demo.html"]) == 0
        and "Which perturbations acted?" in Path("demo.html").read_text()
    )
    errors = dict(re.findall(r"^(ebcrl|PCA) +[\d.]+ +([\d.]+)", capsys.readouterr().out, re.M))
    assert float(errors["ebcrl"]) < float(errors["PCA"])


def test_the_tables_and_the_report_are_written():
    assert main(FIT) == 0 and "<table>" in Path("fit/report.html").read_text()
    written, expected = pd.read_csv("fit/tables/effects.csv"), ebcrl.load("fit/result.npz")
    pd.testing.assert_frame_equal(written, expected.to_frame("effects"))


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_gets_a_bar_and_ctrl_c_leaves_nothing():
    import termios

    reader, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    code = (
        "import signal, sys, ebcrl._cli; signal.signal(signal.SIGINT, signal.default_int_handler); "
        "sys.exit(ebcrl._cli.main())"
    )
    endless = [*FIT, "--method", "paper", "--max-iter", "100000000"]
    with subprocess.Popen([sys.executable, "-c", code, *endless], stderr=terminal) as process:
        try:
            assert select.select([reader], [], [], 120)[0] and b"Fitting" in os.read(reader, 999)
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 130 and not Path("fit").exists()
        finally:
            process.kill()
            os.close(reader)
            os.close(terminal)
