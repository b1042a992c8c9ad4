"""What the command leaves on disk and on the screen."""

import csv
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pandas as pd
import pytest

import ebcrl
from ebcrl._cli import main, results

FIT = ["fit", "X.csv", "-o", "fit", "--force"]


@pytest.fixture(autouse=True)
def data(tmp_path, monkeypatch, small):
    monkeypatch.chdir(tmp_path)
    labels = pd.Series(small.domain).map(dict(enumerate(["control", "β-cat", "b", "c"])))
    frame = pd.DataFrame(small.X, labels.rename("domain")).add_prefix("gene")
    frame.rename(columns={"gene0": "x\r=1+1"}).to_csv("X.csv", quoting=csv.QUOTE_NONNUMERIC)


def test_force_removes_what_an_earlier_fit_wrote_and_nothing_else():
    assert main([*FIT, "--learn-graph", "--escape"]) == 0
    Path("fit/targets.csv").write_text("the user's own")
    assert main([*FIT, "--edges", "fit/edges.csv"]) == 0
    assert Path("fit/edges.csv").exists() and not Path("fit/responded.csv").exists()
    assert main([*FIT, "--learn-graph"]) == 0 and main(FIT) == 0
    assert not Path("fit/edges.csv").exists() and Path("fit/targets.csv").exists()


def test_a_carriage_return_stays_in_its_cell():
    assert main(FIT) == 0
    with open("fit/mixing.csv", newline="", encoding="utf-8") as file:
        features = [row[0] for row in csv.reader(file)]
    assert len(features) == 13 and features[1] == "x\r=1+1"


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")
def test_a_private_file_stays_private():
    assert main(FIT) == 0
    Path("fit/result.npz").chmod(0o600)
    ebcrl.load("fit/result.npz").save("fit/result.npz")
    assert Path("fit/result.npz").stat().st_mode & 0o777 == 0o600


def test_a_label_that_the_terminal_lacks_is_escaped():
    code = "import sys; from ebcrl._cli import main; sys.exit(main(sys.argv[1:]))"
    env = os.environ | {"PYTHONIOENCODING": "cp1252"}
    assert rb"\u03b2-cat" in subprocess.check_output([sys.executable, "-c", code, *FIT], env=env)


def test_sigterm_leaves_no_temporary_file(monkeypatch):
    def write_until_terminated(name, result, leading, path):
        path.write_text("half")
        if name == "summary.txt":
            assert signal.getsignal(signal.SIGTERM) != signal.SIG_DFL
            signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr(results, "write_file", write_until_terminated)
    if threading.current_thread() is not threading.main_thread():
        pytest.skip("signals reach only the main thread")
    assert main(FIT) == 143
    assert list(Path("fit").iterdir()) == []
