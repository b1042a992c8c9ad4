"""A fit or a comparison as one HTML page that loads nothing. The markup is in `templates`."""

import base64
import hashlib
from functools import cache
from os import PathLike
from typing import Any

from ..._common.files import replacing
from ..._common.names import counted
from ..._model.record import Either, Record
from ..._results import tables
from ..._results.members import programmes_of
from .. import digits, doubts, sentences, summary
from .blocks import can_draw
from .opening import opening
from .sections import sections

_PROGRAMMES_IN_NOTEBOOK = 10  # more would push the next cell off the screen


@cache
def _templates() -> Any:
    """Return the Jinja2 environment. It escapes every value, so that users' text stays text."""
    import jinja2  # only now, so that a fit without a report does not wait for it

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__name__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters.update(counted=counted, whole=digits.whole)
    return environment


def in_notebook(result: Either) -> str:
    """Return the summary as HTML, with no script or style."""
    template = _templates().get_template("notebook.html")
    return template.render(
        title=repr(result),
        findings=summary.findings(result, _PROGRAMMES_IN_NOTEBOOK),
        remarks=doubts.of(result) + doubts.notes(result) + sentences.of_next_experiments(result),
    )


def _sizes(result: Either) -> list[str]:
    """Return the size of the experiment in words."""
    features = counted(len(result.feature_names), "feature")
    if isinstance(result, Record):
        return [counted(len(result.latents), "row"), features]
    return [counted(len(tables.tests_of(result).labels) - 1, "label"), features]


def write_page(result: Either, path: str | PathLike[str]) -> None:
    """Write the report. An old file is replaced only once the new one is whole."""
    programmes = programmes_of(result) if isinstance(result, Record) else []
    doubted, script = doubts.of(result), _templates().get_template("script.js").render()
    template = _templates().get_template("page.html")
    text = template.render(
        opening=opening(result, programmes),
        sections=sections(result, programmes, doubted),
        sizes=_sizes(result),
        n_doubts=len(doubted),
        has_pictures=can_draw(),
        script_digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="backslashreplace")
