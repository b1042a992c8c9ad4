"""A result as one HTML page that loads nothing."""

import base64
import hashlib
from importlib.resources import files
from importlib.util import find_spec

from ..._common.names import counted
from ..._model.record import Record
from ..._results.members import programmes_of
from .. import doubts, sentences, summary
from .markup import Html, bullets, element, joined, note, void
from .opening import headline, opening
from .sections import Section, sections

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def _asset(name: str) -> Html:
    return Html(files(__name__).joinpath(name).read_text("utf-8"))


def _head(title: str, script: str) -> Html:
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"{_POLICY}; script-src 'sha256-{digest}'"
    return element(
        "head",
        void("meta", charset="utf-8"),
        void("meta", http_equiv="Content-Security-Policy", content=policy),
        void("meta", name="viewport", content="width=device-width, initial-scale=1"),
        void("link", rel="icon", href="data:,"),
        element("title", f"ebcrl: {title}"),
        element("style", _asset("style.css")),
    )


def _contents(record: Record, listed: list[Section]) -> Html:
    links = [element("li", element("a", own.question, href=f"#{own.anchor}")) for own in listed]
    sizes = [counted(len(record.latents), "row"), counted(len(record.mixing), "feature")]
    title = element("a", element("strong", "ebcrl report"), href="#top")
    return element("nav", title, *map(note, sizes), element("ol", *links), aria_label="Contents")


def in_notebook(record: Record, most: int) -> str:
    """The summary, with no script or style."""
    parts = [
        element("p", repr(record)),
        element("h3", "Findings"),
        bullets(summary.found(record, most)),
        element("h3", "What to doubt, and what to try"),
        bullets(
            doubts.of_fit(record) + record._report.notes + sentences.of_next_experiments(record)
            or ["Nothing."]
        ),
    ]
    return "\n".join(parts)


def page(record: Record) -> str:
    programmes, script = programmes_of(record), _asset("script.js")
    doubted = doubts.of_fit(record)
    listed = sections(record, programmes, doubted)
    parts = [opening(record, programmes, len(doubted))]
    if not find_spec("matplotlib"):
        parts.append(element("p", "The pictures need matplotlib: pip install 'ebcrl[plot]'"))
    for own in listed:
        parts.append(element("section", element("h2", own.question), *own.parts, id=own.anchor))
    body = [_contents(record, listed), element("main", *parts), element("script", script)]
    head = _head(headline(record, programmes), script)
    return "<!DOCTYPE html>" + element("html", head, element("body", joined(body)), lang="en")
