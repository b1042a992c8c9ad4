"""The code in the README and the docs runs, and their links lead somewhere."""

import doctest
import inspect
import re
import warnings
from pathlib import Path

import matplotlib
import pytest
from matplotlib import pyplot

import ebcrl
from benchmarks import real_data
from ebcrl._api.likelihood import LikelihoodResult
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
    if page == "tutorial-papalexi.md":
        request.getfixturevalue("papalexi")  # skips without the data
        monkeypatch.setenv("EBCRL_DATA", str(real_data.FOLDER.absolute()))
        warnings.simplefilter("ignore", ebcrl.EbcrlWarning)  # real data draw some
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    run_page(PAGES[page])


def test_the_readmes_links_resolve():
    """`make docs` checks those of the manual."""
    text = PAGES["README.md"].read_text("utf-8")
    for target, anchor in re.findall(r"\]\(([\w./-]+)(?:#([\w-]+))?\)", text):
        assert (ROOT / target).exists()
        if anchor:
            assert f"# {anchor.replace('-', ' ')}\n" in (ROOT / target).read_text("utf-8").lower()


def public_functions():
    found = [ebcrl.fit, ebcrl.compare, ebcrl.load, ebcrl.EBCRL, LikelihoodResult.log_likelihood]
    for module in (ebcrl.plot, ebcrl.datasets, ebcrl.graphs, ebcrl.metrics):
        found += filter(inspect.isfunction, (getattr(module, name) for name in module.__all__))
    for owner in (ebcrl.Result, ebcrl.Comparison):
        methods = inspect.getmembers(owner, inspect.isfunction)
        found += [method for name, method in methods if not name.startswith("_")]
    return found


@pytest.mark.slow
@pytest.mark.parametrize("function", public_functions(), ids=lambda function: function.__qualname__)
def test_every_public_function_has_an_example_that_runs(function, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    name, text = function.__qualname__, inspect.getdoc(function)
    example = doctest.DocTestParser().get_doctest(text, {"ebcrl": ebcrl}, name, None, 0)
    outcome = doctest.DocTestRunner().run(example)
    pyplot.close("all")
    assert outcome.attempted > 0 and outcome.failed == 0
