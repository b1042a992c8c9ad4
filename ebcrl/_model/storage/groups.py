"""Entries of a file that share a prefix, and hold the attributes of one object."""

from dataclasses import dataclass, field
from typing import Any

from ..._types import Array

Entries = dict[str, Any]


@dataclass(frozen=True)
class EntryGroup:
    """Entries with one prefix, which hold the attributes of one object. None is left out."""

    prefix: str
    names: str  # separated by spaces
    attributes: dict[str, str] = field(default_factory=dict)  # where they differ from the names

    def _pairs(self) -> list[tuple[str, str]]:
        return [
            (self.prefix + name, self.attributes.get(name, name)) for name in self.names.split()
        ]

    def entries(self, owner: Any) -> Entries:
        if owner is None:
            return {}
        values = {entry: getattr(owner, attribute) for entry, attribute in self._pairs()}
        return {entry: value for entry, value in values.items() if value is not None}

    def arguments(self, entries: Entries) -> dict[str, Any]:
        stored = [(entry, attribute) for entry, attribute in self._pairs() if entry in entries]
        return {attribute: _number_or_array(entries[entry]) for entry, attribute in stored}

    def optional(self, kind: Any, entries: Entries) -> Any:
        arguments = self.arguments(entries)
        return kind(**arguments) if arguments else None


def _number_or_array(array: Array) -> Any:
    return array.item() if array.ndim == 0 else array
