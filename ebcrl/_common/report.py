"""What a fit chose and found, in words."""

from dataclasses import dataclass, field

from .._exceptions import DataWarning, IdentificationWarning, warn
from .names import Names, listing

NOTABLE_DEPARTURE = 0.3  # standard deviations: real data miss every invariance by less
NO_CONTRAST = "they compare labels with controls, and the fit did not have both"
_MOST_NAMED = 8  # nodes in a sentence
_FEWEST_ROWS = 11  # with fewer, the standard error of a departure is larger than that


@dataclass(frozen=True)
class DomainCheck:
    name: str
    n_rows: int
    departure: float  # the largest from invariance, in standard deviations
    holds: bool  # no departure is both significant and large
    notes: list[str]

    @property
    def verdict(self) -> str:
        if not self.holds:
            return "FAILS"
        undecided = self.departure > NOTABLE_DEPARTURE or self.n_rows < _FEWEST_ROWS
        return "too few rows" if undecided else "holds"


@dataclass(frozen=True)
class Report:
    choices: dict[str, str]
    obstacles: list[str]  # for each node, why it is not identified, or ""
    grounds: list[str]  # for each node, the evidence that identifies it, or ""
    domains: list[DomainCheck] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)  # also given as warnings
    claims_identification: bool = True
    mixing_is_known: bool = False
    warnings: list[str] = field(default_factory=list)  # all that the fit gave
    settings: dict[str, str] = field(default_factory=dict)  # its options, and versions
    why_untested: str = ""  # if the result lacks the tests of its labels or features

    def unidentified(self, names: Names) -> list[str]:
        sentences = []
        for obstacle in filter(None, dict.fromkeys(self.obstacles)):
            affected = [
                names.node(j) for j, cause in enumerate(self.obstacles) if cause == obstacle
            ]
            nodes = listing(affected, most=_MOST_NAMED)
            sentences.append(f"Not identified: {nodes}. Cause: {obstacle.replace('{}', nodes)}.")
        return sentences

    def give_warnings(self, names: Names) -> None:
        for doubt in self.doubts:
            warn(doubt, DataWarning)
        if self.claims_identification and any(self.obstacles):
            warn("\n".join(self.unidentified(names)), IdentificationWarning)
