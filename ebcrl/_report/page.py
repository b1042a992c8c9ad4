"""A result as one HTML page that loads nothing. Every piece of text is escaped where it is set."""

import base64
import hashlib
from html import escape
from importlib.util import find_spec
from io import BytesIO
from typing import Any

import numpy as np

from .._model.record import Record
from .._results import label_tables, tables
from .._results.ranking import clearest_labels
from . import pictures, summary

_MOST_ROWS = 3000  # of a table; the CSV files have all
_FEATURES_A_LATENT = 20
_RESOLUTION = 90  # dots an inch

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; margin: 2em auto; max-width: 75em; padding: 0 1em }
img { max-width: 100%; margin: 0.5em 0 }
li { overflow-wrap: anywhere }
.scroll { max-height: 28em; overflow: auto; width: fit-content; max-width: 100% }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
td, th { padding: 0.15em 0.8em; text-align: left; border-bottom: 1px solid #ddd }
th { position: sticky; top: 0; background: #f1f1f1 }
th button { all: unset; cursor: pointer }
th button:focus-visible { outline: 2px solid #0072b2 }
th[aria-sort=ascending]::after { content: " \\25B2" }
th[aria-sort=descending]::after { content: " \\25BC" }
"""
_SCRIPT = """
document.addEventListener("click", event => {
  const head = event.target.closest("th");
  if (!head) return;
  const sign = head.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of head.parentNode.cells) other.removeAttribute("aria-sort");
  head.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const body = head.closest("table").tBodies[0];
  const text = row => row.cells[head.cellIndex].textContent;
  const number = row => Number(text(row).replace(/%$/, ""));
  const rows = [...body.rows].filter(text);
  const numeric = rows.every(row => !Number.isNaN(number(row)));
  const order = (a, b) =>
    numeric ? number(a) - number(b) : text(a).localeCompare(text(b), "en", {numeric: true});
  body.prepend(...rows.sort((a, b) => sign * order(a, b)));
});
"""
_ABOUT = {
    "labels": "Whether each label differs from the controls. The effect is the length of its shift "
    "in X, in standard deviations.",
    "effects": "In standard deviations of the controls, with 90% intervals. " + summary.SIGN_NOTE,
    "programmes": "The labels of each latent, and how many features it has at a false sign rate "
    "below 0.05. It recurs in that share of random halves of the rows.",
    "features": f"The clearest {_MOST_ROWS} at most of the labels' effects with q < 0.05. "
    "For counts they are log2 fold changes. lfsr is the chance that the sign is wrong.",
    "interactions": "Whether each combination departs from the sum of its single labels' effects. "
    "The departure is a length, in standard deviations.",
    "contexts": "The length of each label's shift in each context, and whether it differs from "
    "that in the others.",
    "edges": "The strength is a slope, in deviations of the controls. " + summary.SIGN_NOTE,
    "loadings": f"Each latent's first {_FEATURES_A_LATENT} features, ranked beside their noise.",
    "variance": "The share of a feature's variance, averaged over the features.",
}
_PICTURES = {
    "labels": ["scores", "doses"],
    "effects": ["effects"],
    "programmes": [],
    "edges": ["graph"],
    "loadings": ["features"],
    "variance": ["variance"],
}


def _element(tag: str, text: str) -> str:
    return f"<{tag}>{escape(text)}</{tag}>"


def _cell(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float):
        return "" if np.isnan(value) else f"{value:z.3g}"
    return str(value)


def _table(table: tables.Table) -> str:
    rows = list(zip(*table.values(), strict=True))
    if not rows:
        return _element("p", "None.")
    head = "".join(f"<th>{_element('button', name)}</th>" for name in table)
    lines = ["".join(_element("td", _cell(value)) for value in row) for row in rows[:_MOST_ROWS]]
    body = "\n".join(f"<tr>{line}</tr>" for line in lines)
    parts = f"<thead><tr>{head}</tr></thead><tbody>{body}</tbody>"
    html = f'<div class="scroll"><table>{parts}</table></div>'
    if len(rows) > _MOST_ROWS:
        html += _element("p", f"These are {_MOST_ROWS} of {len(rows)} rows.")
    return html


def _list(lines: list[str]) -> str:
    return f"<ul>{''.join(_element('li', line) for line in lines or ['Nothing.'])}</ul>"


def _picture(record: Record, name: str) -> str:
    if not find_spec("matplotlib") or not pictures.applies(name, record):
        return ""
    from matplotlib.figure import Figure

    file = BytesIO()
    pictures.PICTURES[name](record, Figure()).savefig(file, format="png", dpi=_RESOLUTION)
    encoded = base64.b64encode(file.getvalue()).decode()
    return f'<img alt="A picture of the {name}" src="data:image/png;base64,{encoded}">'


def _findings_table(record: Record, name: str) -> tables.Table:
    if name == "loadings":
        return tables.loadings(record, _FEATURES_A_LATENT)
    table = tables.TABLES[name](record)
    if name not in ("labels", "effects"):
        return table
    if name == "labels":
        order = clearest_labels(tables.findings_of(record)) - 1
    else:
        order = np.argsort(-np.abs(table["effect"]), kind="stable")
    return {column: [values[line] for line in order] for column, values in table.items()}


def _section(record: Record, name: str) -> list[str]:
    heading = _element("h2", name.capitalize())
    if name not in tables.available(record):
        return [
            heading,
            _element("p", f"This result lacks them: {tables.why_no_findings(record)}."),
        ]
    drawn = [_picture(record, picture) for picture in _PICTURES[name]]
    return [heading, _element("p", _ABOUT[name]), *drawn, _table(_findings_table(record, name))]


def _features_section(record: Record) -> list[str]:
    if not tables.has_features(record):
        return []
    conditions, level = tables.findings_of(record).conditions, summary.FALSE_DISCOVERIES
    effects = label_tables.as_listed(tables.features_of(record), conditions)
    table = label_tables.clearest_features(effects, record.feature_names, level, _MOST_ROWS)
    return [_element("h2", "Features"), _element("p", _ABOUT["features"]), _table(table)]


def _pairs(pairs: dict[str, str]) -> str:
    return _list(
        [f"{key}: {text}" for key, text in pairs.items()] or ["The file does not hold them."]
    )


def overview(record: Record, most: int | None = None) -> str:
    """A piece of HTML with no script or style."""
    parts = [
        _element("h3" if most else "h2", "Findings"),
        _list(summary.found(record, most)),
        _element("h3" if most else "h2", "What to doubt, and what to try"),
        _list(summary.doubted(record)),
    ]
    return "\n".join([_element("p", repr(record)), *parts])


def page(record: Record) -> str:
    digest = base64.b64encode(hashlib.sha256(_SCRIPT.encode()).digest()).decode()
    policy = f"{_POLICY}; script-src 'sha256-{digest}'"
    parts = [
        '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        '<link rel="icon" href="data:,"><title>ebcrl report</title>',
        f"<style>{_STYLE}</style></head><body><h1>ebcrl report</h1>",
        overview(record),
    ]
    if not find_spec("matplotlib"):
        parts.append(_element("p", "The pictures need matplotlib: pip install 'ebcrl[plot]'"))
    for name in tables.TABLES:
        parts += _section(record, name)
    for name, table in tables.of_conditions(record).items():
        parts += [_element("h2", name.capitalize()), _element("p", _ABOUT[name]), _table(table)]
    parts += [
        *_features_section(record),
        _element("h2", "Diagnostics"),
        _pairs(summary.model_choices(record)),
        _table(summary.latent_table(record)),
        "<br>",
        _table(summary.domain_table(record._report.domains)),
        _element("h2", "Options and versions"),
        _pairs(record._report.settings),
        f"<script>{_SCRIPT}</script></body></html>",
    ]
    return "\n".join(parts)
