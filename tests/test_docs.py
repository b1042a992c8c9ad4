"""The code in the README and the docs runs, and their links lead somewhere."""

import re
import warnings
from pathlib import Path

import matplotlib
import pytest

import ebcrl
from benchmarks import real_data
from tests.pages import run_page

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
WITH_CODE = [
    name
    for name, path in PAGES.items()
    if re.search(r"^(```python|ebcrl \w+ --)", path.read_text("utf-8"), re.M)
]


@pytest.mark.parametrize("page", WITH_CODE)
def test_code_runs(page, tmp_path, monkeypatch, request):
    if page == "screen-tutorial.md":
        request.getfixturevalue("papalexi")  # skips without the data
        monkeypatch.setenv("EBCRL_DATA", str(real_data.FOLDER.absolute()))
        warnings.simplefilter("ignore", ebcrl.EbcrlWarning)  # real data draw some
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    run_page(PAGES[page])


def test_the_readme_has_the_scoreboard_s_figures():
    readme, accuracy = (PAGES[name].read_text("utf-8") for name in ("README.md", "accuracy.md"))
    lines = re.findall(r"^\| [\w-]+ \| [\d*].*\|$", readme, re.M)
    assert len(lines) == 9
    for line in lines:
        name, ours, *rivals = line.replace("*", "").strip("| ").split(" | ")
        (whole,) = re.findall(rf"^\| {name} \| {ours} .*", accuracy.replace("*", ""), re.M)
        assert whole.endswith(f"| {' | '.join(rivals)} |")


@pytest.mark.parametrize("page", PAGES)
def test_links_resolve(page):
    for target, anchor in re.findall(
        r"\]\(([\w./-]+)(?:#([\w-]+))?\)", PAGES[page].read_text("utf-8")
    ):
        path = PAGES[page].parent / target
        assert path.exists()
        if anchor:
            assert f"# {anchor.replace('-', ' ')}\n" in path.read_text("utf-8").lower()
