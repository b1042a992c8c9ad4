"""Pictures of whether the experiment worked."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._effects.labels import NO_CHANGE, LabelTests
from ..._effects.level import LEVEL
from ..._model.record import Either
from ..._results import label_tables, quality, tables
from ..._types import Array
from ..digits import SMALLEST_P
from .style import BLUE, GREY, VERMILION, panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FONT = 9  # points: the smallest that stays legible


def _draw_ranked(panel: Any, values: Array, is_marked: Array, mark: str) -> None:
    order = np.argsort(-values, kind="stable")
    places = np.arange(1, len(order) + 1)
    for is_drawn, colour, name in ((~is_marked[order], GREY, None), (is_marked[order], BLUE, mark)):
        panel.scatter(
            places[is_drawn], values[order][is_drawn], 14, colour, linewidths=0, label=name
        )
    panel.set_xlim(0, len(order) + 1)
    panel.locator_params(axis="x", integer=True, nbins=5)
    panel.set_xlabel("labels, in order", fontsize=_FONT)
    panel.legend(fontsize=_FONT - 1, handletextpad=0.1)


def _draw_rows(panel: Any, tests: LabelTests, is_single: Array) -> None:
    _draw_ranked(panel, tests.rows[is_single], tests.acts[is_single], "acts")
    panel.set_ylim(0, 1.25 * max(tests.rows[is_single].max(), 1))
    panel.locator_params(axis="y", integer=True)
    panel.set_title("Rows of each label", fontsize=10)


def _draw_depths(panel: Any, tests: LabelTests, is_single: Array, depths: Array) -> None:
    if not np.isnan(depths[0]):
        panel.axhline(depths[0], color="black", linewidth=0.8, label="controls")
    _draw_ranked(panel, depths[is_single], tests.acts[is_single], "acts")
    panel.set_ylim(0, 1.3 * np.nanmax(depths[is_single]))
    panel.set_title("Counts a row", fontsize=10)


def _draw_knock_downs(panel: Any, table: tables.Table, unit: str) -> None:
    has_own = ~np.isnan(table["own_effect"])
    is_clear = label_tables.clear_knock_downs(table, LEVEL)
    panel.axhline(0, color="black", linewidth=0.8)
    _draw_ranked(panel, table["own_effect"][has_own], is_clear[has_own], "clear")
    panel.set_title(f"Own feature, {unit}", fontsize=10)


def _draw_calibration(panel: Any, tests: LabelTests, is_single: Array) -> None:
    of_false = quality.false_labels(tests)
    of_true = np.sort(tests.p_values[is_single & ~np.isnan(tests.p_values)])
    low, middle, high = -np.log10(quality.uniform_order(len(of_false) or len(of_true)))
    panel.fill_between(middle, low, high, color="#e4e4e4", linewidth=0)
    panel.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
    for p_values, colour, name in (
        (of_true, BLUE, "labels"),
        (of_false, VERMILION, "false labels"),
    ):
        expected = -np.log10(quality.uniform_order(len(p_values))[1])
        seen = -np.log10(np.maximum(p_values, SMALLEST_P))
        panel.scatter(expected, seen, 12, colour, linewidths=0, label=name)
    panel.set_yticks([0, 1, 2, 3], ["0", "1", "2", "\u22653"])
    panel.set(xlim=(0, None), ylim=(0, 3.2))
    panel.set_xlabel("-log10 p by chance", fontsize=_FONT)
    panel.set_ylabel("-log10 p seen", fontsize=_FONT)
    panel.legend(fontsize=_FONT - 1, handletextpad=0.1, loc="lower right")
    panel.set_title("Calibration", fontsize=10)


def calibration(result: Either, figure: "Figure | None" = None) -> "Figure":
    """Draw the p-values of the labels, and of false labels among the controls, against chance.

    The false ones should stay in the band, which holds 95% of each.

    Parameters
    ----------
    result : Result or Comparison
    figure : matplotlib.figure.Figure, optional
        The figure to draw on. By default a new one is made.

    Examples
    --------
    >>> screen = ebcrl.datasets.simulate_screen(3, n_features=60)
    >>> result = ebcrl.fit(screen.X, screen.labels)
    >>> figure = ebcrl.plot.calibration(result)
    """
    tests, effects = tables.tests_of(result), tables.effects_if_any(result)
    figure, (panel,) = panels(figure, 1, 5, 3.6)
    _draw_calibration(panel, tests, label_tables.are_single(tests, effects))
    return figure


def draws(result: Either) -> list[Callable[[Any], None]]:
    """Return a function for each panel that has something to show."""
    tests, effects = tables.tests_of(result), tables.effects_if_any(result)
    is_single = label_tables.are_single(tests, effects)
    found: list[Callable[[Any], None]] = []
    if np.ptp(tests.rows[is_single]) > 0:
        found.append(partial(_draw_rows, tests=tests, is_single=is_single))
    if tests.depths is not None and is_single.sum() > 1 and tests.reference != NO_CHANGE:
        found.append(partial(_draw_depths, tests=tests, is_single=is_single, depths=tests.depths))
    if table := label_tables.knock_downs(tests, effects, result.feature_names):
        unit = "log2 fold" if tables.are_counts(result) else "change"
        found.append(partial(_draw_knock_downs, table=table, unit=unit))
    if len(quality.false_labels(tests)):
        found.append(partial(_draw_calibration, tests=tests, is_single=is_single))
    return found


def experiment(result: Either, figure: Any = None) -> Any:
    """Draw the labels' rows, depths and knock-downs, and the calibration of the tests."""
    drawers = draws(result)
    figure, axes = panels(figure, len(drawers), 2.85, 2.3)
    for draw, panel in zip(drawers, axes, strict=True):
        draw(panel)
        panel.tick_params(labelsize=_FONT - 1)
    return figure
