"""The pieces of a page. Any string that is not `Html` is text, and is escaped where it is set."""

import base64
from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape
from importlib.util import find_spec
from io import BytesIO
from typing import Any

MOST_LINES = 4000  # of a table; the CSV files have all
_PIXELS, _DOTS = 90, 150  # an inch: on the page, and in the file, for sharp screens
_LEAST_SCALE = 0.75  # at which a picture is still legible
_MOST_DOTS = 2400  # along a side


class Html(str):
    """Markup, which is set as it is."""


def joined(parts: Iterable[str]) -> Html:
    return Html("".join(part if isinstance(part, Html) else escape(part) for part in parts))


def void(tag: str, **attributes: str) -> Html:
    """An opening tag. An attribute's name loses a last underscore, and has hyphens for others."""
    pairs = [
        f' {name.rstrip("_").replace("_", "-")}="{escape(value)}"'
        for name, value in attributes.items()
    ]
    return Html(f"<{tag}{''.join(pairs)}>")


def element(tag: str, *parts: str, **attributes: str) -> Html:
    return Html(f"{void(tag, **attributes)}{joined(parts)}</{tag}>")


def note(text: str) -> Html:
    return element("p", text, class_="note")


def bullets(lines: Iterable[str]) -> Html:
    return element("ul", *(element("li", line) for line in lines))


def folded(title: str, *parts: str) -> Html:
    return element("details", element("summary", title), *parts)


def table(name: str, columns: Mapping[str, Sequence[str]], n_shown: int | None = None) -> Html:
    """It sorts and searches. The lines after the first `n_shown` are folded away."""
    lines = list(zip(*columns.values(), strict=True))
    if not lines:
        return Html()
    n_set = min(len(lines), MOST_LINES)
    n_shown = n_set if n_shown is None else min(n_shown, n_set)
    rows = [
        element("tr", *(element("td", cell) for cell in line), **fold)
        for part, fold in ((lines[:n_shown], {}), (lines[n_shown:n_set], {"class_": "folded"}))
        for line in part
    ]
    head = element("tr", *(element("th", element("button", title)) for title in columns))
    whole = element("table", element("thead", head), element("tbody", *rows))

    tools = [void("input", type="search", placeholder="Search", aria_label=f"Search the {name}")]
    if n_shown < n_set:
        switch = void("input", type="checkbox", class_="unfold")
        tools.append(element("label", switch, f" Show {n_set - n_shown:,} more with no finding"))
    cut = [note(f"These are the first {n_set:,} of {len(lines):,}.")] if n_set < len(lines) else []
    return element(
        "div",
        element("div", *tools, element("output"), class_="tools"),
        element("div", whole, class_="scroll"),
        *cut,
        class_="table",
        id=f"table-{name}",
    )


def picture(draw: Callable[..., Any], description: str, caption: str = "") -> Html:
    """`draw(figure=...)` fills a figure. Without matplotlib there is none."""
    if not find_spec("matplotlib"):
        return Html()
    from matplotlib.figure import Figure

    figure, file = draw(figure=Figure()), BytesIO()
    inches = figure.get_size_inches()
    figure.savefig(file, format="png", dpi=max(min(_DOTS, _MOST_DOTS / inches.max()), _PIXELS))
    source = f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}"
    width, height = (str(round(_PIXELS * side)) for side in inches)
    least = f"min-width:{_LEAST_SCALE * int(width):.0f}px"  # a wider one scrolls
    image = void("img", alt=description, width=width, height=height, style=least, src=source)
    return element("figure", image, element("figcaption", caption))
