"""The report, as text and in a browser."""

import shutil
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

import ebcrl
from ebcrl.datasets import simulate_screen

HOSTILE = {"z0": "<script>alert(1)</script>", "z1": '"><img src=x>', "z2": "$\\b$ &amp;"}


@pytest.fixture(scope="module")
def result():
    screen = simulate_screen(3, n_features=40, n_background=2, doses=(0.5, 1))
    X = pd.DataFrame(screen.X).add_prefix("<b>")
    return ebcrl.fit(X, pd.Series(screen.labels).replace(HOSTILE), doses=screen.dose)


@pytest.fixture(scope="module")
def report(result, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    result.report(path)
    return path


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.addresses, self.texts = [], [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, text):
        self.texts.append(text)


def test_text_stays_text_and_nothing_is_linked(report):
    page = Page(report.read_text())
    assert page.tags.count("script") == 1 and page.tags.count("img") == 6 and "b" not in page.tags
    assert all(address.startswith("data:") for address in page.addresses)
    assert set(HOSTILE.values()) <= set(page.texts)
    assert any(f"NumPy {np.__version__}" in text for text in page.texts)


def test_a_notebook_shows_the_findings_as_text(result):
    page = Page(result._repr_html_())
    assert set(page.tags) == {"p", "h3", "ul", "li"} and HOSTILE["z0"] in "".join(page.texts)


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium")
def test_a_browser_sorts_the_tables_and_loads_nothing(report):
    browsers = pytest.importorskip("playwright.sync_api")
    with browsers.sync_playwright() as driver:
        tab = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        complaints, requests = [], []
        for event in ("console", "pageerror", "dialog"):
            tab.on(event, lambda happening: complaints.append(happening))
        tab.on("request", lambda request: requests.append(request.url))
        tab.goto(report.as_uri())

        effects = tab.locator("table").nth(1)
        assert set(effects.locator("td:nth-child(1)").all_inner_texts()) == set(HOSTILE.values())
        for falling in (False, True):
            effects.get_by_role("button", name="effect").click()
            values = list(map(float, effects.locator("td:nth-child(3)").all_inner_texts()))
            assert len(values) == 9 and values == sorted(values, reverse=falling)
    assert not complaints and requests == [report.as_uri()]
