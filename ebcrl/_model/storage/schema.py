"""The present format: which entry of the file holds what. docs/file-format.md gives their meaning.

The entries' names are kept for good. If an attribute is renamed, its group maps the old name.
"""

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
from ..._effects.labels import LabelTests
from ..._measurement.count_model.model import CountModel
from ..._measurement.families.base import Family
from ..._measurement.families.counts import CountFamily
from ..._measurement.families.gaussian import GaussianFamily
from ..._measurement.model import Measurement
from ..._measurement.responses.model import Responses
from ..._measurement.rows.gaps import Imputer
from ..._measurement.rows.preprocessing import Cleaning
from ..._measurement.rows.regression import Adjustment
from ..._measurement.subspace.background import Scores
from ..._measurement.subspace.nodes import Nodes
from ..._measurement.subspace.shared import Shared
from ..._methods.adaptive.blanket import BlanketScore
from ..._methods.adaptive.gaussian import GaussianScore
from ..._methods.likelihood.prior import PriorScore
from ..._methods.loop import Score
from ..._methods.paper.score import CoupledTensorScore, TensorScore
from ..denoiser import Denoiser, RowSample
from ..domains import Domains
from ..record import Compared, Experiment, Findings, ProgrammeFacts, Record
from .effects import describe_effects, restore_effects
from .groups import Entries, EntryGroup

Header = dict[str, Any]


_RESULT = EntryGroup(
    "", "latents latent_variance mixing noise_variance identified converged history"
)
_EXPERIMENT = EntryGroup(
    "experiment.",
    "dag labels domain confidence oriented responded recurs candidates loops evidence following "
    "working_dag",
)
_ROW_NAMES = EntryGroup("", "row_names", {"row_names": "rows"})
_OUTPUT = EntryGroup("", "damping scales")
_COUNTS = EntryGroup("counts.", "typical_size sizes_given")
_COUNT_MODEL = EntryGroup(
    "count_model.",
    "effects loadings dispersions weights size_deviation origin offset spread n_inside "
    "covariate_variances",
    {"spread": "latent_covariance"},
)
_OUTLIERS = EntryGroup("strays.", "centre unit frame checked row_limit")
_COVARIATES = EntryGroup("covariates.", "centre effects variances")
_CORRECTIONS = EntryGroup("corrections.", "labels own_features own_shifts opposed")
_PROGRAMMES = EntryGroup("programmes.", "false_sign_rates recurs")
_SHARED = EntryGroup("shared.", "moves loadings is_background")
_NODES = EntryGroup("nodes.", "kept acts_on")
_SCORES = EntryGroup("scores.", "mixing projector noise means variances")
_RESPONSES = EntryGroup("responses.", "labels means covariances shares knots curves follows_depth")
_LABELS = EntryGroup(
    "findings.",
    "labels rows effects p_values q_values replicates false_p_values own_features depths "
    "confounders reference why_untested",
)
_FINDINGS = EntryGroup(
    "findings.",
    f"{_LABELS.names} targets responded shifts quantiles only_own replicate_variances "
    "replicate_dofs",
)
_DOMAINS = EntryGroup("domains.", "labels shares means covariances effect_variances is_cut")
_FEATURES = EntryGroup("features.", "kept source slope intercept")
_MEASUREMENT = EntryGroup(
    "measurement.",
    "mixing noise projector offset background latent_noise latent_noise_by_level",
    {"latent_noise": "noise_in_y", "latent_noise_by_level": "noise_by_level"},
)
_SAMPLE = EntryGroup("sample.", "y domain level")
_GAPS = EntryGroup("gaps.", "offset deviations loadings labels means precisions")
_GAUSSIAN = EntryGroup("gaussian.", "slopes variances")
_SPLINES = EntryGroup(
    "splines.", "dag splined knots curves standards seen_pairs coefficients penalties"
)
_PRIOR = EntryGroup("prior.", "edge_starts parents knots curves intercepts components variances")
_GRID = EntryGroup("tensor.", "low high n_cells")
_LAYOUT = EntryGroup("tensor.", "parents n_parents moment_starts coefficient_starts")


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
        **_ROW_NAMES.entries(names),
        **_OUTPUT.entries(model),
        **_COUNTS.entries(model.cleaning.counts),
        **_OUTLIERS.entries(model.cleaning.outliers),
        **_FEATURES.entries(model.cleaning.features),
        **_COVARIATES.entries(model.cleaning.adjustment),
        **_CORRECTIONS.entries(model.cleaning.corrections),
        **_PROGRAMMES.entries(result._programmes),
        **_SHARED.entries(result._shared),
        **_NODES.entries(model.nodes),
        **_SCORES.entries(model.scores),
        **_DOMAINS.entries(model.domains),
        **_RESPONSES.entries(model.responses),
        **_MEASUREMENT.entries(model.measurement),
        **_describe_family(model.family),
        **_SAMPLE.entries(model.sample),
        **_describe_score(model.score),
    }
    if found := result._findings:
        entries |= describe_effects(found.features, found.conditions, found.models, found.samples)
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
        corrections=_CORRECTIONS.optional(Corrections, entries),
    )
    model = Denoiser(
        cleaning=cleaning,
        nodes=Nodes(**_NODES.arguments(entries)),
        scores=_SCORES.optional(Scores, entries),
        domains=Domains(**_DOMAINS.arguments(entries)),
        measurement=Measurement(**_MEASUREMENT.arguments(entries)),
        score=_restore_score(method, entries),
        family=_restore_family(entries),
        responses=_RESPONSES.optional(
            partial(Responses, label_shares=header["label_shares"]), entries
        ),
        sample=_SAMPLE.optional(RowSample, entries),
        **_OUTPUT.arguments(entries),
    )
    return Record(
        **_RESULT.arguments(entries),
        _method=method,
        _model=model,
        _experiment=Experiment(**_EXPERIMENT.arguments(entries)),
        _names=names,
        _report=_restore_report(header["report"]),
        _programmes=_PROGRAMMES.optional(ProgrammeFacts, entries),
        _shared=_SHARED.optional(Shared, entries),
        _findings=_FINDINGS.optional(partial(Findings, **restore_effects(entries)), entries),
    )


def describe_comparison(compared: Compared) -> tuple[Header, Entries]:
    header = {
        "method": "compare",
        "features": compared._feature_names,
        "controls": compared._controls,
        "scale": compared._scale,
        "warnings": compared._warnings,
    }
    parts = compared._features, compared._conditions, compared._models, compared._samples
    return header, _LABELS.entries(compared._labels) | describe_effects(*parts)


def restore_comparison(header: Header, entries: Entries) -> Compared:
    return Compared(
        _labels=LabelTests(**_LABELS.arguments(entries)),
        **{f"_{name}": part for name, part in restore_effects(entries).items()},
        _feature_names=header["features"],
        _controls=header["controls"],
        _scale=header["scale"],
        _warnings=header["warnings"],
    )


def _restore_row_index(stored: Header | None, entries: Entries) -> RowIndex | None:
    if stored is None:
        return None
    levels = [entries[f"row_index.{level}"] for level in range(len(stored["names"]))]
    return RowIndex(levels, stored["names"], stored["dtypes"])


def _describe_family(family: Any) -> Entries:
    if isinstance(family, CountFamily):
        return _COUNT_MODEL.entries(family.model)
    return _GAPS.entries(family.imputer)


def _restore_family(entries: Entries) -> Family:
    if (count_model := _COUNT_MODEL.optional(CountModel, entries)) is not None:
        return CountFamily(count_model, _COUNTS.arguments(entries)["typical_size"])
    return GaussianFamily(_GAPS.optional(Imputer, entries))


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
        "mixing_is_known": report.mixing_is_known,
        "warnings": report.warnings,
        "settings": report.settings,
        "grounds": report.grounds,
        "why_untested": report.why_untested,
    }


def _restore_report(stored: Header) -> Report:
    domains = [
        DomainCheck(
            check["name"], check["n_rows"], check["departure"], check["holds"], check["notes"]
        )
        for check in stored["domains"]
    ]
    return Report(
        choices=stored["choices"],
        obstacles=stored["obstacles"],
        domains=domains,
        notes=stored["notes"],
        doubts=stored["doubts"],
        claims_identification=stored["claims_identification"],
        mixing_is_known=stored["mixing_is_known"],
        warnings=stored["warnings"],
        settings=stored["settings"],
        grounds=stored["grounds"],
        why_untested=stored["why_untested"],
    )
