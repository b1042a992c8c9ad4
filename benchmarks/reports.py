"""`python -m benchmarks.reports FOLDER [NAME ...]`: reports on real data, and their screenshots.

Each gives NAME.html, its first screen NAME.png and the whole page NAME-whole.png. It needs
chromium. `large` is a simulated screen of 50 programmes and 1,000 labels.
"""

import shutil
import sys
import warnings
from functools import partial
from pathlib import Path

from playwright.sync_api import sync_playwright

import ebcrl

from . import real_data
from .accuracy.cases.real_graphs import fit_guides, readout_options

_SCREEN = {"width": 1280, "height": 800}


def _papalexi():
    return fit_guides(real_data.papalexi())


def _real(folder, estimate=ebcrl.fit):
    X, labels, options = readout_options(folder)
    return estimate(X, labels, library_size=real_data.screen(folder).library_size, **options)


def _large():
    screen = ebcrl.datasets.simulate_screen(
        50, n_features=1000, n_per_label=50, labels_per_node=10, n_dead=500
    )
    return ebcrl.fit(screen.X, screen.labels, targets="learn")


FITS = {
    "papalexi": _papalexi,
    "bbbc021": partial(_real, "bbbc021"),
    "tapseq": partial(_real, "tapseq"),
    "worm": partial(_real, "worm_hypoxia"),
    "sw48": partial(_real, "sw48"),
    "yeast": partial(_real, "yeast_snf2", ebcrl.compare),
    "dream4": partial(_real, "dream4_1", ebcrl.compare),
    "large": _large,
}


def photograph(path):
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        tab = browser.new_page(viewport=_SCREEN)
        tab.goto(path.absolute().as_uri())
        tab.screenshot(path=path.with_suffix(".png"))
        tab.screenshot(path=path.with_name(f"{path.stem}-whole.png"), full_page=True)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    warnings.simplefilter("ignore", ebcrl.EbcrlWarning)
    folder = Path(sys.argv[1])
    folder.mkdir(exist_ok=True)
    for name in sys.argv[2:] or FITS:
        path = folder / f"{name}.html"
        FITS[name]().report(path)
        photograph(path)
        print(f"{name}: {path.stat().st_size / 1e6:.2f} MB", flush=True)
