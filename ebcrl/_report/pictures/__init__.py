"""Pictures of a result. `ebcrl.plot` is their public home, and the report draws them too."""

from collections.abc import Callable
from typing import Any

from ..._model.record import Record
from . import graph, labels, parts

PICTURES: dict[str, Callable[[Record, Any], Any]] = {
    "graph": graph.graph,
    "effects": labels.effects,
    "scores": labels.scores,
    "doses": labels.doses,
    "features": parts.features,
    "variance": parts.variance,
}


def applies(name: str, record: Record) -> bool:
    if name == "doses":
        return record._model.responses is not None and record._model.responses.has_doses
    return record._findings is not None or name not in ("effects", "scores")
