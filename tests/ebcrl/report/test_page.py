"""The report, as text and in a browser."""

import shutil
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import ebcrl
from benchmarks.real_data import MissingError
from ebcrl._report.sentences import of_check
from ebcrl.datasets import simulate_screen

HOSTILE = {"z0": "<script>alert(1)</script>", "z1": '"><img src=x>', "z2": "$\\b$ &amp;"}
QUESTIONS = [
    "Did the experiment work?",
    "Which perturbations acted?",
    "On which features?",
    "What are the programmes, and what causes what?",
    "Which combinations, doses or contexts surprise?",
    "What should be doubted?",
    "Diagnostics",
]


@pytest.fixture(scope="module")
def result():
    screen = simulate_screen(3, n_features=40, n_background=2, doses=(0.5, 1), n_dead=3)
    X = pd.DataFrame(screen.X).add_prefix("<b>")
    labels, doses = pd.Series(screen.labels).replace(HOSTILE), screen.dose.copy()
    doses[labels.str.startswith("dead")] = 1
    return ebcrl.fit(X, labels, targets="learn", doses=doses)


@pytest.fixture(scope="module")
def report(result, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    result.report(path)
    return path


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.addresses, self.anchors, self.texts = [], [], [], {}
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]
        self.anchors += [f"#{value}" for name, value in attributes if name == "id"]

    def handle_data(self, text):
        if text.strip():
            self.texts.setdefault(self.tags[-1], []).append(text)


def page_of(result, folder):
    result.report(folder / "report.html")
    return Page((folder / "report.html").read_text("utf-8"))


def test_text_stays_text_and_nothing_is_linked(report):
    page = Page(report.read_text("utf-8"))
    assert page.tags.count("script") == 1 and page.tags.count("img") == 5 and "b" not in page.tags
    for address in page.addresses:
        assert address.startswith("data:") or address in [*page.anchors, "#top"]
    assert set(HOSTILE.values()) <= set(page.texts["td"])
    assert any(f"NumPy {np.__version__}" in text for text in page.texts["li"])


def test_the_finding_comes_first_and_then_the_questions(report):
    page = Page(report.read_text("utf-8"))
    assert page.texts["h1"] == ["3 of 6 labels act, and move 3 programmes"]
    assert page.tags.index("img") < page.tags.index("h2")
    assert page.texts["h2"] == page.texts["a"][: len(QUESTIONS)] == QUESTIONS
    assert page.tags.count("article") == 3 and set(HOSTILE.values()) <= set(page.texts["h3"])


def test_no_extrapolated_p_value_is_shown(result, report):
    assert result.to_frame("labels")["p_value"].min() < 1e-20
    cells = Page(report.read_text("utf-8")).texts["td"]
    assert "<0.001" in cells and not any("e-" in cell for cell in cells)


@pytest.mark.filterwarnings("ignore::ebcrl.EbcrlWarning")
def test_an_experiment_in_which_nothing_acts_says_so(tmp_path):
    X = np.random.default_rng(0).normal(size=(300, 10))
    page = page_of(ebcrl.fit(X, np.repeat(["control", "a", "b"], 100)), tmp_path)
    assert page.texts["h1"] == ["No clear effect of any of 2 labels"]
    assert "article" not in page.tags


@pytest.mark.usefixtures("no_pictures")
def test_without_matplotlib_the_cards_and_tables_remain(result, tmp_path):
    page = page_of(result, tmp_path)
    assert "img" not in page.tags and page.tags.count("article") == 3 and "table" in page.tags


@pytest.mark.filterwarnings("ignore::ebcrl.EbcrlWarning")
def test_a_real_screen_shows_knock_downs_and_a_change_of_totals(real_screen, tmp_path):
    screen = real_screen("tapseq")
    X = pd.DataFrame(screen.X, columns=screen.features)
    result = ebcrl.fit(X, screen.labels, **screen.options)
    page = page_of(result, tmp_path)
    assert page.texts["h1"][0].startswith("14 of 14 labels act")
    assert any("most genes move one way" in text and "HS2" in text for text in page.texts["li"])
    assert (tmp_path / "report.html").stat().st_size < 5e6
    own = result.to_frame("loadings").query("latent == feature and latent != 'MYC'")
    assert (own["when_targeted"] == "down").all() and len(own) > 10


def test_a_comparison_has_the_sections_that_need_no_latents(tmp_path):
    screen = simulate_screen(3, n_features=40, n_per_label=5, n_controls=9, n_background=0)
    comparison = ebcrl.compare(screen.X, pd.Series(screen.labels).replace(HOSTILE))
    page = page_of(comparison, tmp_path)
    assert page.texts["h2"] == ["Are the samples in order?", *QUESTIONS[:3], QUESTIONS[5]]
    assert page.tags.count("script") == 1 and set(HOSTILE.values()) <= set(page.texts["td"])
    assert "Findings" in Page(comparison._repr_html_()).texts["h3"]


def test_covariates_alone_have_a_report(tmp_path):
    rng = np.random.default_rng(0)
    age = rng.uniform(20, 70, 30)
    X = rng.normal(size=(30, 40)) + np.outer(age, np.arange(40) < 5) / 5
    page = page_of(ebcrl.compare(X, None, covariates={"age": age}), tmp_path)
    assert page.texts["h1"][0].startswith("age acts, and moves")


def test_the_yeasts_stray_libraries_are_named(real_screen, tmp_path):
    screen = real_screen("yeast_snf2")
    ebcrl.compare(screen.X, screen.labels).save(tmp_path / "yeast.npz")
    comparison = ebcrl.load(tmp_path / "yeast.npz")
    apart = comparison._samples.lie_apart
    assert apart.sum() >= 5 and screen.table["flagged"][apart].all()  # by the study's authors
    assert any("lie far from" in text for text in page_of(comparison, tmp_path).texts["p"])


def test_each_label_has_its_own_curve_of_doses():
    """Two compounds move one programme, and the one at the higher doses is the weaker."""
    rng = np.random.default_rng(0)
    labels = np.repeat(["control", "a", "a", "b", "b"], 60)
    doses, true = np.repeat([0, 0.1, 1, 10, 100], 60), np.array([2, 4, 0.5, 1])
    X = rng.normal(size=(300, 60)) + np.outer(np.repeat([0, *true], 60), np.arange(60) < 30)
    comparison = ebcrl.compare(X, labels, doses=doses)
    table = comparison.to_frame("doses")
    assert table["label"].tolist() == ["a", "a", "b", "b"]
    assert (table["low"] < true).all() and (true < table["high"]).all()
    assert (table["high"] - table["low"] < 0.8).all()
    panels = ebcrl.plot.doses(comparison, Figure()).axes
    assert [(own.get_title(), own.get_xscale()) for own in panels] == [("a", "log"), ("b", "log")]


@pytest.mark.filterwarnings("ignore::ebcrl.EbcrlWarning")
def test_the_summary_and_the_page_count_the_programmes_alike(real_screen, tmp_path):
    screen = real_screen("worm_hypoxia")
    result = ebcrl.fit(screen.X, screen.labels, **screen.options)
    n_cards = page_of(result, tmp_path).tags.count("article")
    assert n_cards < len(result.node_names) and f"{n_cards} programmes, " in result.summary()
    assert f"{len(result.node_names) - n_cards} more latent" in result.summary()


@pytest.mark.filterwarnings("ignore::ebcrl.EbcrlWarning")
def test_a_programme_that_seldom_recurs_is_not_identified(real_screen):
    screen = real_screen("dream4_1")
    X = pd.DataFrame(screen.X, columns=screen.features)
    result = ebcrl.fit(X, screen.labels, covariates=screen.batch, doses=screen.table["dose"])
    seldom = result.to_frame("programmes").query("recurs < 0.5")
    assert len(seldom) and not seldom["identified"].any()


def test_half_of_the_false_labels_is_not_what_chance_allows(result):
    tests = replace(result._findings, false_p_values=np.array([0.01] * 3 + [0.5] * 3))
    assert "3 of 6" in of_check(tests) and "suspect" in of_check(tests)


def test_a_notebook_shows_the_findings_as_text(result):
    page = Page(result._repr_html_())
    assert set(page.tags) == {"p", "h3", "ul", "li"} and HOSTILE["z0"] in "".join(page.texts["li"])


@pytest.fixture
def tab(report):
    """The report in a browser, which must neither complain nor ask for anything else."""
    if not shutil.which("chromium"):
        raise MissingError("install chromium, as .ci/run does")
    browsers = pytest.importorskip("playwright.sync_api")
    with browsers.sync_playwright() as driver:
        tab = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        complaints, requests = [], []
        for event in ("console", "pageerror", "dialog"):
            tab.on(event, lambda happening: complaints.append(happening))
        tab.on("request", lambda request: requests.append(request.url))
        tab.goto(report.as_uri())
        yield tab
    assert not complaints and requests == [report.as_uri()]


def shown(table, column):
    return table.locator(f"tr:visible td:nth-child({column})").all_text_contents()


@pytest.mark.slow
def test_a_browser_sorts_searches_and_unfolds(result, tab):
    features = tab.locator("#table-features")
    for falling in (False, True):
        features.get_by_role("button", name="change").click()
        values = list(map(float, shown(features, 3)))
        assert len(set(values)) > 10 and values == sorted(values, reverse=falling)
    features.get_by_role("searchbox").fill("IMG src")
    assert set(shown(features, 1)) == {HOSTILE["z1"]}
    assert features.locator("output").inner_text() == f"{len(shown(features, 1))} found"

    labels = tab.locator("#table-labels")
    q_values = result.to_frame("labels").set_index("label")["q_value"]
    findings, idlest = set(q_values.index[q_values < 0.25]), q_values.idxmax()
    assert set(shown(labels, 1)) == findings >= set(HOSTILE.values()) and idlest not in findings
    labels.get_by_role("searchbox").fill(idlest)
    assert shown(labels, 1) == [idlest]
    labels.get_by_role("searchbox").fill("")
    labels.get_by_role("checkbox").check()
    for falling in (False, True):
        labels.get_by_role("button").nth(3).click()  # the p-values
        are_tiny = [text == "<0.001" for text in shown(labels, 4)]
        assert are_tiny == [not falling] * 3 + [falling] * 3
