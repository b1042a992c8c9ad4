"""The names that the user gave, for results and messages."""

from dataclasses import dataclass, field

import numpy as np

from ._types import Array


@dataclass(frozen=True)
class Names:
    nodes: list[str] | None = None
    features: list[str] | None = None
    targets: dict[str, list[int]] = field(default_factory=dict)  # of each named domain
    rows: Array | None = None
    layer: str | None = None  # of an AnnData object

    def node(self, index: int) -> str:
        return f"node {index}" if self.nodes is None else self.nodes[index]

    def feature(self, index: int) -> str:
        return str(index) if self.features is None else repr(self.features[index])

    def domain(self, labels: Array) -> str:
        targets = np.flatnonzero(labels).tolist()
        given = [name for name, own in self.targets.items() if own == targets]
        return "/".join(given[:3]) or "+".join(map(self.node, targets)) or "control"
