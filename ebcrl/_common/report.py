"""What a fit chose and found, and its rendering as text."""

from dataclasses import dataclass, field

import numpy as np

from .._exceptions import DataWarning, IdentificationWarning, warn
from .._types import Array
from .names import Names


@dataclass(frozen=True)
class DomainCheck:
    name: str
    n_rows: int
    departure: float  # the largest from invariance, in standard deviations
    holds: bool
    notes: list[str]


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


def render(
    title: str, report: Report, names: Names, noise: float | Array, before: Array, after: Array
) -> Text:
    """`before` and `after` are each latent's error variance without and with shrinkage."""
    levels = np.atleast_1d(noise)[np.atleast_1d(noise) > 0]
    level = (
        f"{levels[0]:.4g}" if np.ndim(noise) == 0 else f"{levels.min():.4g} to {levels.max():.4g}"
    )
    lines = [title, *(f"{key}: {value}" for key, value in report.choices.items())]
    lines += [f"Noise variance: {level}", ""]
    lines += _table(
        ["latent", "identified", "noise variance", "posterior variance", "shrinkage"],
        [
            [
                names.node(j),
                "no" if obstacle else "yes",
                f"{raw:.3g}",
                f"{left:.3g}",
                f"{1 - left / raw:z.0%}",
            ]
            for j, (obstacle, raw, left) in enumerate(
                zip(report.obstacles, before, after, strict=True)
            )
        ],
    )
    if report.domains:
        lines += [""] + _table(  # noqa: RUF005
            ["domain", "rows", "invariance", "departure (sd)", "notes"],
            [
                [
                    d.name,
                    str(d.n_rows),
                    "holds" if d.holds else "FAILS",
                    f"{d.departure:.2f}",
                    "; ".join(d.notes),
                ]
                for d in report.domains
            ],
        )
    remarks = [*report.unidentified(names), *report.doubts, *report.notes]
    return Text("\n".join(lines + [""] * bool(remarks) + remarks))
