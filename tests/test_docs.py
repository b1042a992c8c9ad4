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


@pytest.mark.parametrize(
    "page",
    [pytest.param(own, marks=[] if own == "README.md" else pytest.mark.slow) for own in WITH_CODE],
)
def test_code_runs(page, tmp_path, monkeypatch, request):
    if page == "screen-tutorial.md":
        request.getfixturevalue("papalexi")  # skips without the data
        monkeypatch.setenv("EBCRL_DATA", str(real_data.FOLDER.absolute()))
        warnings.simplefilter("ignore", ebcrl.EbcrlWarning)  # real data draw some
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    run_page(PAGES[page])


@pytest.mark.parametrize("page", PAGES)
def test_links_resolve(page):
    for target, anchor in re.findall(
        r"\]\(([\w./-]+)(?:#([\w-]+))?\)", PAGES[page].read_text("utf-8")
    ):
        path = PAGES[page].parent / target
        assert path.exists()
        if anchor:
            assert f"# {anchor.replace('-', ' ')}\n" in path.read_text("utf-8").lower()
