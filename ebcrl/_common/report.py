"""What a fit chose and found, and its rendering as text."""

from dataclasses import dataclass, field

import numpy as np

from .._exceptions import DataWarning, IdentificationWarning, warn
from .._types import Array
from .names import Names

NOTABLE_DEPARTURE = 0.3  # standard deviations: real data miss every invariance by less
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
    domains: list[DomainCheck] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)  # also given as warnings
    claims_identification: bool = True

    def unidentified(self, names: Names) -> list[str]:
        sentences = []
        for obstacle in filter(None, dict.fromkeys(self.obstacles)):
            nodes = ", ".join(
                names.node(j) for j, own in enumerate(self.obstacles) if own == obstacle
            )
            sentences.append(f"Not identified: {nodes}. Cause: {obstacle.replace('{}', nodes)}.")
        return sentences

    def give_warnings(self, names: Names) -> None:
        for doubt in self.doubts:
            warn(doubt, DataWarning)
        if self.claims_identification and any(self.obstacles):
            ending = "Each still has a latent, which may be a mixture of nodes, or noise."
            warn(" ".join([*self.unidentified(names), ending]), IdentificationWarning)


class Text(str):
    """A string that a prompt shows as it is."""

    def __repr__(self) -> str:
        return str(self)


def _table(header: list[str], rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    return ["  ".join(map(str.ljust, line, widths)).rstrip() for line in (header, *rows)]


def _noise_level(noise: float | Array) -> str:
    if not isinstance(noise, np.ndarray):
        return f"{noise:.4g}"
    levels = noise[noise > 0]
    return f"{levels.min():.4g} to {levels.max():.4g}"


def _latent_table(report: Report, names: Names, before: Array, after: Array) -> list[str]:
    rows = []
    for node, obstacle in enumerate(report.obstacles):
        identified = "no" if obstacle else "yes"
        shrinkage = 1 - after[node] / before[node]
        figures = [f"{before[node]:.3g}", f"{after[node]:.3g}", f"{shrinkage:z.0%}"]
        rows.append([names.node(node), identified, *figures])
    return _table(
        ["latent", "identified", "noise variance", "posterior variance", "shrinkage"], rows
    )


def _domain_table(checks: list[DomainCheck]) -> list[str]:
    rows = []
    for check in checks:
        notes = "; ".join(check.notes)
        rows.append([check.name, str(check.n_rows), check.verdict, f"{check.departure:.2f}", notes])
    return _table(["domain", "rows", "invariance", "departure (sd)", "notes"], rows)


def render(
    title: str, report: Report, names: Names, noise: float | Array, before: Array, after: Array
) -> Text:
    """`before` and `after` are each latent's error variance without and with shrinkage."""
    choices = [f"{key}: {value}" for key, value in report.choices.items()]
    paragraphs = [
        [title, *choices, f"Noise variance: {_noise_level(noise)}"],
        _latent_table(report, names, before, after),
        _domain_table(report.domains) if report.domains else [],
        [*report.unidentified(names), *report.doubts, *report.notes],
    ]
    return Text("\n\n".join("\n".join(lines) for lines in paragraphs if lines))
