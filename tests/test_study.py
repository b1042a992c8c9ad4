import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow


def test_quick_study_draws_and_resumes(tmp_path):
    def study():
        command = [sys.executable, "-m", "benchmarks.study", "--quick", "--out", tmp_path]
        return subprocess.check_output(
            command, cwd=Path(__file__).parents[1], text=True
        ).splitlines()

    first, record = study(), tmp_path / "runs.jsonl"
    assert len(list(tmp_path.glob("*.png"))) == 2 and not any("failed" in line for line in first)
    record.write_text(record.read_text()[:-20])
    second = study()
    assert second[0].startswith("1 runs to do") and second[1:] == first[1:]
