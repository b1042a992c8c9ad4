"""The present format: which entry of the file holds what. docs/file-format.md gives their meaning.

The entries' names are kept for good. If an attribute is renamed, its `_Group` maps the old name.
"""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from ebcrl_kernels.bspline import Grid
from ebcrl_kernels.prior import Prior
from ebcrl_kernels.tensor_layout import TensorLayout

from ..._cleaning.corrections import Corrections
from ..._cleaning.counts import Counts
from ..._cleaning.features import Features
from ..._cleaning.outliers import Outliers
from ..._common.names import Names
from ..._common.report import DomainCheck, Report
from ..._common.row_index import RowIndex
from ..._effects.conditions.table import (
    Combinations,
    Conditions,
    Contexts,
    DoseCurves,
    Interactions,
)
from ..._effects.labels import LabelTests
from ..._effects.table import FeatureEffects
from ..._measurement.count_model.model import CountModel
from ..._measurement.model import Measurement
from ..._measurement.responses.model import Responses
from ..._measurement.rows.gaps import Imputer
from ..._measurement.rows.preprocessing import Cleaning
from ..._measurement.rows.regression import Adjustment
from ..._measurement.subspace.background import Scores
from ..._measurement.subspace.nodes import Nodes
from ..._methods.adaptive.blanket import BlanketScore
from ..._methods.adaptive.gaussian import GaussianScore
from ..._methods.likelihood.prior import PriorScore
from ..._methods.loop import Score
from ..._methods.paper.score import CoupledTensorScore, TensorScore
from ..._types import Array
from ..denoiser import Denoiser
from ..domains import Domains
from ..record import Compared, Experiment, Findings, ProgrammeFacts, Record

Entries = dict[str, Any]
Header = dict[str, Any]


@dataclass(frozen=True)
class _Group:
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


_RESULT = _Group("", "latents latent_variance mixing noise_variance identified converged history")
_EXPERIMENT = _Group("experiment.", "dag labels domain confidence oriented responded recurs")
_ROW_NAMES = _Group("", "row_names", {"row_names": "rows"})
_OUTPUT = _Group("", "damping scales")
_COUNTS = _Group("counts.", "typical_size sizes_given")
_COUNT_MODEL = _Group(
    "count_model.",
    "effects loadings dispersions weights size_deviation origin offset spread n_inside "
    "covariate_variances",
    {"spread": "latent_covariance"},
)
_OUTLIERS = _Group("strays.", "centre unit frame checked row_limit")
_COVARIATES = _Group("covariates.", "centre effects variances")
_CORRECTIONS = _Group("corrections.", "labels own_features own_shifts opposed")
_PROGRAMMES = _Group("programmes.", "false_sign_rates recurs")
_NODES = _Group("nodes.", "kept acts_on")
_SCORES = _Group("scores.", "mixing projector noise means variances")
_RESPONSES = _Group("responses.", "labels means covariances shares knots curves")
_LABELS = _Group(
    "findings.",
    "labels rows effects p_values q_values replicates false_p_values own_features depths",
)
_FINDINGS = _Group("findings.", f"{_LABELS.names} targets responded shifts quantiles only_own")
_EFFECTS = _Group(
    "effects.",
    "labels units shrunk deviations estimates errors scores false_sign_rates dof tail_dofs",
)
_CONTEXTS = _Group("contexts.", "names label context rows lengths p_values")
_CONTEXT_EFFECTS = _Group("context_effects.", _EFFECTS.names)
_DOSE_CURVES = _Group("dose_curves.", "label context doses highest_doses shrunk deviations")
_COMBINATIONS = _Group("combinations.", "members context doses members_seen estimates errors")
_INTERACTIONS = _Group("interactions.", "labels rows departures kinds p_values")
_DOMAINS = _Group("domains.", "labels shares means covariances")
_FEATURES = _Group("features.", "kept source slope intercept")
_MEASUREMENT = _Group(
    "measurement.",
    "mixing noise projector offset background latent_noise latent_noise_by_level",
    {"latent_noise": "noise_in_y", "latent_noise_by_level": "noise_by_level"},
)
_GAPS = _Group("gaps.", "offset deviations loadings labels means precisions")
_GAUSSIAN = _Group("gaussian.", "slopes variances")
_SPLINES = _Group(
    "splines.", "dag splined knots curves standards seen_pairs coefficients penalties"
)
_PRIOR = _Group("prior.", "edge_starts parents knots curves intercepts components variances")
_GRID = _Group("tensor.", "low high n_cells")
_LAYOUT = _Group("tensor.", "parents n_parents moment_starts coefficient_starts")


def describe(result: Record) -> tuple[Header, Entries]:
    names, model = result._names, result._model
    index = names.row_index
    header = {
        "method": result._method,
        "nodes": names.nodes,
        "features": names.features,
        "targets": names.targets,
        "layer": names.layer,
        "covariates": names.covariates,
        "library_size": names.library_size,
        "controls": names.controls,
        "control_is_zero": names.control_is_zero,
        "omitted": names.omitted,
        "row_index": None if index is None else {"names": index.names, "dtypes": index.dtypes},
        "targets_learned": names.targets_learned,
        "doses": names.doses,
        "context": names.context,
        "label_shares": model.responses.label_shares if model.responses else {},
        "report": _describe_report(result._report),
    }
    entries = {
        **_RESULT.entries(result),
        **_EXPERIMENT.entries(result._experiment),
        **_FINDINGS.entries(result._findings),
        **_EFFECTS.entries(result._findings.features if result._findings else None),
        **_describe_conditions(result._findings.conditions if result._findings else Conditions()),
        **_ROW_NAMES.entries(names),
        **_OUTPUT.entries(model),
        **_COUNTS.entries(model.cleaning.counts),
        **_COUNT_MODEL.entries(model.cleaning.count_model),
        **_OUTLIERS.entries(model.cleaning.outliers),
        **_FEATURES.entries(model.cleaning.features),
        **_COVARIATES.entries(model.cleaning.adjustment),
        **_CORRECTIONS.entries(model.cleaning.corrections),
        **_PROGRAMMES.entries(result._programmes),
        **_NODES.entries(model.nodes),
        **_SCORES.entries(model.scores),
        **_DOMAINS.entries(model.domains),
        **_RESPONSES.entries(model.responses),
        **_MEASUREMENT.entries(model.measurement),
        **_GAPS.entries(model.imputer),
        **_describe_score(model.score),
    }
    for level, values in enumerate(index.levels if index else []):
        entries[f"row_index.{level}"] = values
    return header, entries


def restore(header: Header, entries: Entries) -> Record:
    method = header["method"]
    names = Names(
        nodes=header["nodes"],
        features=header["features"],
        targets=header["targets"],
        layer=header["layer"],
        covariates=header["covariates"],
        library_size=header["library_size"],
        controls=header["controls"],
        control_is_zero=header["control_is_zero"],
        omitted=header["omitted"],
        row_index=_restore_row_index(header["row_index"], entries),
        targets_learned=header["targets_learned"],
        doses=header["doses"],
        context=header["context"],
        **_ROW_NAMES.arguments(entries),
    )
    cleaning = Cleaning(
        counts=_COUNTS.optional(Counts, entries),
        outliers=_OUTLIERS.optional(Outliers, entries),
        features=Features(**_FEATURES.arguments(entries)),
        adjustment=_COVARIATES.optional(Adjustment, entries),
        count_model=_COUNT_MODEL.optional(CountModel, entries),
        corrections=_CORRECTIONS.optional(Corrections, entries),
    )
    model = Denoiser(
        cleaning=cleaning,
        nodes=Nodes(**_NODES.arguments(entries)),
        scores=_SCORES.optional(Scores, entries),
        domains=Domains(**_DOMAINS.arguments(entries)),
        measurement=Measurement(**_MEASUREMENT.arguments(entries)),
        score=_restore_score(method, entries),
        imputer=_GAPS.optional(Imputer, entries),
        responses=_RESPONSES.optional(
            partial(Responses, label_shares=header["label_shares"]), entries
        ),
        **_OUTPUT.arguments(entries),
    )
    features, conditions = _EFFECTS.optional(FeatureEffects, entries), _restore_conditions(entries)
    return Record(
        **_RESULT.arguments(entries),
        _method=method,
        _model=model,
        _experiment=Experiment(**_EXPERIMENT.arguments(entries)),
        _names=names,
        _report=_restore_report(header["report"]),
        _programmes=_PROGRAMMES.optional(ProgrammeFacts, entries),
        _findings=_FINDINGS.optional(
            partial(Findings, features=features, conditions=conditions), entries
        ),
    )


def describe_comparison(compared: Compared) -> tuple[Header, Entries]:
    header = {
        "method": "compare",
        "features": compared._feature_names,
        "controls": compared._controls,
        "scale": compared._scale,
        "warnings": compared._warnings,
    }
    entries = _LABELS.entries(compared._labels) | _EFFECTS.entries(compared._features)
    return header, entries | _describe_conditions(compared._conditions)


def restore_comparison(header: Header, entries: Entries) -> Compared:
    return Compared(
        _labels=LabelTests(**_LABELS.arguments(entries)),
        _features=FeatureEffects(**_EFFECTS.arguments(entries)),
        _conditions=_restore_conditions(entries),
        _feature_names=header["features"],
        _controls=header["controls"],
        _scale=header["scale"],
        _warnings=header["warnings"],
    )


def _describe_conditions(conditions: Conditions) -> Entries:
    contexts = conditions.contexts
    return {
        **_CONTEXTS.entries(contexts),
        **_CONTEXT_EFFECTS.entries(contexts.features if contexts else None),
        **_DOSE_CURVES.entries(conditions.dose_curves),
        **_COMBINATIONS.entries(conditions.combinations),
        **_INTERACTIONS.entries(conditions.interactions),
    }


def _restore_conditions(entries: Entries) -> Conditions:
    features = _CONTEXT_EFFECTS.optional(FeatureEffects, entries)
    return Conditions(
        contexts=_CONTEXTS.optional(partial(Contexts, features=features), entries),
        dose_curves=_DOSE_CURVES.optional(DoseCurves, entries),
        combinations=_COMBINATIONS.optional(Combinations, entries),
        interactions=_INTERACTIONS.optional(Interactions, entries),
    )


def _restore_row_index(stored: Header | None, entries: Entries) -> RowIndex | None:
    if stored is None:
        return None
    levels = [entries[f"row_index.{level}"] for level in range(len(stored["names"]))]
    return RowIndex(levels, stored["names"], stored["dtypes"])


def _describe_score(score: Any) -> Entries:
    if isinstance(score, TensorScore):
        return {
            **_GRID.entries(score.grid),
            **_LAYOUT.entries(score.layout),
            "tensor.coefficients": score.coefficients,
            "tensor.coupled": np.asarray(isinstance(score, CoupledTensorScore)),
        }
    if isinstance(score, PriorScore):
        return {
            **_PRIOR.entries(score.prior),
            "prior.ranges": score.ranges,
            **_describe_score(score.guide),
        }
    return _GAUSSIAN.entries(score.gaussian) | _SPLINES.entries(score)


def _restore_score(method: str, entries: Entries) -> Score:
    if method == "paper":
        score_type = CoupledTensorScore if entries["tensor.coupled"] else TensorScore
        grid = Grid(**_GRID.arguments(entries))
        layout = TensorLayout(**_LAYOUT.arguments(entries))
        return score_type(grid, layout, entries["tensor.coefficients"])
    gaussian = GaussianScore(**_GAUSSIAN.arguments(entries))
    splines = BlanketScore(gaussian, **_SPLINES.arguments(entries))
    if method == "likelihood":
        return PriorScore(Prior(**_PRIOR.arguments(entries)), entries["prior.ranges"], splines)
    return splines


def _describe_report(report: Report) -> Header:
    domains = [
        {
            "name": check.name,
            "n_rows": check.n_rows,
            "departure": check.departure,
            "holds": check.holds,
            "notes": check.notes,
        }
        for check in report.domains
    ]
    return {
        "choices": report.choices,
        "obstacles": report.obstacles,
        "domains": domains,
        "notes": report.notes,
        "doubts": report.doubts,
        "claims_identification": report.claims_identification,
        "warnings": report.warnings,
        "settings": report.settings,
        "grounds": report.grounds,
        "why_untested": report.why_untested,
    }


def _restore_report(stored: Header) -> Report:
    domains = [
        DomainCheck(own["name"], own["n_rows"], own["departure"], own["holds"], own["notes"])
        for own in stored["domains"]
    ]
    return Report(
        choices=stored["choices"],
        obstacles=stored["obstacles"],
        domains=domains,
        notes=stored["notes"],
        doubts=stored["doubts"],
        claims_identification=stored["claims_identification"],
        warnings=stored["warnings"],
        settings=stored["settings"],
        grounds=stored["grounds"],
        why_untested=stored["why_untested"],
    )
