"""The accuracy guard fails where it should, and its record, rules and tables are current."""

import pkgutil
import re

import numpy as np
import pytest

import ebcrl
from benchmarks import real_data, references
from benchmarks.accuracy import __main__ as guard
from benchmarks.accuracy import tables, verdict
from benchmarks.accuracy.cases import CASES, bulk
from benchmarks.accuracy.rules import RULES

RECORDED = {"correlation": [0.9] * 5, "false claims": [0] * 5, "cover": [0.9] * 5, "error": [2] * 5}
NOISIER = RECORDED | {"correlation": [0.86] * 5}


@pytest.mark.parametrize(
    ("change", "loss"),
    [
        ({}, None),
        ({"correlation": [0.895] * 5, "error": [2.05] * 5}, None),
        ({"correlation": [0.99] * 5, "error": [1] * 5}, None),
        ({"correlation": [0.88] * 5}, "correlation from 0.900 to 0.880"),
        ({"correlation": [0.92] * 4 + [0.85]}, "correlation of the worst seed"),
        ({"correlation": [0.9] * 4 + [np.nan]}, "correlation from"),
        ({"false claims": [0] * 4 + [1]}, "false claims from 0 to 0.2"),
        ({"cover": [0.95] * 5}, "cover from"),
        ({"error": [2.1] * 5}, "error from"),
    ],
)
def test_a_loss_beyond_the_price_fails(change, loss):
    line = verdict.recorded_line("case", list(range(5)), [RECORDED] * 2, {})
    found = verdict.losses(line, RECORDED | change)
    assert found == [] if loss is None else len(found) == 1 and loss in found[0]


def test_noise_widens_the_limit_and_a_missing_figure_fails():
    line = verdict.recorded_line("case", list(range(5)), [RECORDED, NOISIER], {})
    assert not verdict.losses(line, NOISIER)
    assert verdict.losses(line, RECORDED | {"correlation": [0.84] * 5})
    assert len(verdict.losses(line, {})) == len(RECORDED)


@pytest.mark.parametrize(("ci", "n_failed"), [("", 0), ("true", 1)])
def test_missing_data_fail_only_in_ci(ci, n_failed, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("CI", ci)
    monkeypatch.setattr(real_data, "FOLDER", tmp_path)
    monkeypatch.setattr(guard.panel, "run", lambda jobs: map(guard.panel.outcome_of, jobs))
    assert guard.check(["held out: Kang"]) == n_failed
    assert "set EBCRL_DATA" in capsys.readouterr().out


def test_every_case_is_recorded_on_its_seeds():
    recorded = {name: line["seeds"] for name, line in verdict.read_record().items()}
    assert recorded == {name: list(case.seeds) for name, case in CASES.items()}


@pytest.mark.parametrize("name", RULES)
def test_every_rule_names_code_and_cases_that_exist(name):
    assert pkgutil.resolve_name(f"ebcrl.{RULES[name].target}") is not None
    assert set(RULES[name].cases) <= set(CASES)


def test_the_docs_agree_with_the_record_and_show_every_failure_and_rule():
    expected, pages = tables.figure_tables(), [page.read_text("utf-8") for page in tables.PAGES]
    assert [tables.with_tables(text, expected) for text in pages] == pages
    shown = set(re.findall(r"<!-- table: (.+) -->", "".join(pages)))
    assert {"known failures", "rules"} <= shown <= {*expected, "rules"}
    assert all(f"| {rule} |" in "".join(pages) for rule in RULES)


@pytest.mark.accuracy
def test_fold_changes_agree_with_edger_and_limma():
    X, *_ = bulk.planted(0, share=0.1, signs=[-1, 1])
    theirs = references.two_groups(X, np.arange(6) >= 3)
    ours = ebcrl.compare(X, np.repeat(["control", "treated"], 3)).to_frame("features")
    is_clear = theirs["edgeR_q"] < 1e-3
    assert is_clear.sum() > 100
    for column in ("edgeR_effect", "limma_effect"):
        assert np.median(np.abs(ours["effect"] - theirs[column])[is_clear]) < 0.1
