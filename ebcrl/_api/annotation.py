"""A result written into an AnnData object, where scanpy's plots look for it."""

import re
from typing import Any

import numpy as np

from .._inputs.names.matching import positions
from .._inputs.names.pairing import Side, pair_rows
from .._model.record import Record
from .._report.summary import summary
from .._results import effect_tables, tables
from .._results.label_tables import lines_of
from .._results.loadings import loading_tests
from .._types import Array

_LARGEST_LOG = 40  # no logged count comes near it
_SLACK = 0.05  # by which adjusting for covariates may take a mean of log1p below 0
_WITH_ID = re.compile(r" \([\w.-]+\)$")
_IN_KEYS = str.maketrans({"/": "|", "\\": "|"})  # HDF5 and zarr take these for folders
_IN_FIELDS = _IN_KEYS | str.maketrans({":": ";"})  # and NumPy's buffers end a field's name there


def _unique(names: list[str]) -> list[str]:
    """Make the names unique as scanpy does, also from the "SYMBOL (ID)" that the command gives to
    10x's repeats.
    """
    import pandas
    from anndata.utils import make_index_unique

    return list(make_index_unique(pandas.Index([_WITH_ID.sub("", name) for name in names])))


def _feature_places(record: Record, wanted: list[str]) -> Array:
    """Return the place of each wanted feature in the fit, or -1."""
    fitted = record._names.features
    if fitted is None and len(wanted) != len(record.mixing):
        raise ValueError(f"adata has {len(wanted)} features, but the fit had {len(record.mixing)}.")
    if fitted is None or fitted == wanted:
        return np.arange(len(wanted))
    if len(set(fitted)) < len(fitted) or not set(fitted) <= set(wanted):
        fitted, wanted = _unique(fitted), _unique(wanted)
    if not set(fitted) <= set(wanted):  # nor can adata have others, unless it has all of the fit's
        return positions(wanted, fitted, "The fit", "feature")
    places = np.full(len(wanted), -1)
    places[positions(fitted, wanted, "adata", "feature")] = np.arange(len(fitted))
    return places


def _of_features(values: Array, features: Array) -> Array:
    """Return the values of the chosen features, with NaN for those that the fit did not have."""
    chosen = values[features]
    chosen[features < 0] = np.nan
    return chosen


def _storable(names: list[str], replacements: dict[int, str]) -> list[str]:
    plain = [name.translate(replacements) for name in names]
    return (
        plain if len(set(plain)) == len(plain) else [f"{k}_{name}" for k, name in enumerate(plain)]
    )


def _fold_changes(record: Record) -> Array:
    """Return (features, d) log2 fold changes from the controls, in each latent's group of rows.

    Values are taken for natural logarithms, as scanpy takes them. A latent with no group gets NaN.
    """
    if not tables.has_features(record):
        return np.full(record.mixing.shape, np.nan)
    findings, effects = tables.findings_of(record), tables.features_of(record)
    tested = np.flatnonzero(np.isin(findings.labels, effects.labels))
    targets, rows = findings.targets[tested], findings.rows[tested]
    changes = np.nan_to_num(effects.estimates[lines_of(effects, findings.labels[tested].tolist())])
    changes = changes * effects.units
    in_groups = rows[:, None] * targets * (targets.sum(axis=1, keepdims=True) == 1)
    with np.errstate(invalid="ignore", divide="ignore"):
        of_groups = changes.T @ in_groups / in_groups.sum(axis=0)
    if tables.are_counts(record):
        return of_groups
    controls = (effects.means - rows @ changes / findings.rows.sum())[:, None]
    means = np.column_stack([controls, controls + of_groups])
    if np.nanmin(means) < -_SLACK or np.nanmax(means) > _LARGEST_LOG:  # they are no log1p of counts
        return of_groups / np.log(2)
    unlogged = np.expm1(np.maximum(means, 0)) + 1e-9
    return np.log2(unlogged[:, 1:] / unlogged[:, :1])


def _ranking(record: Record, adata: Any, features: Array, column: str) -> dict[str, Any]:
    """Return what `scanpy.tl.rank_genes_groups` does, with a latent for each group."""
    names = np.asarray(adata.var_names, object)
    scores, p_values, adjusted = (
        _of_features(column, features) for column in loading_tests(record)
    )
    # scanpy reads the most lowered genes from the end, so those that the fit lacks go between.
    order = np.argsort(-np.nan_to_num(scores), axis=0, kind="stable")
    entries = {
        "names": np.tile(names[:, None], scores.shape[1]),
        "scores": scores,
        "logfoldchanges": _of_features(_fold_changes(record), features),
        "pvals": p_values,
        "pvals_adj": adjusted,
    }
    groups = _storable(record.node_names, _IN_FIELDS)
    ranking = {
        name: np.rec.fromarrays(
            list(np.take_along_axis(values, order, axis=0).T),
            dtype=[(group, values.dtype) for group in groups],
        )
        for name, values in entries.items()
    }
    params = {"groupby": column, "reference": "controls", "method": "ebcrl", "use_raw": False}
    return ranking | {"params": params}


def _targeted(record: Record) -> Array:
    """Return the one latent that each row's label targets, as a group for scanpy to plot by."""
    experiment = record._experiment
    groups = np.array(_storable(record.node_names, _IN_FIELDS), object)
    n_targets = experiment.labels.sum(axis=1)
    of_domains = np.where(n_targets == 1, groups[experiment.labels.argmax(axis=1)], "(several)")
    of_domains[n_targets == 0] = "(none)"
    return np.append(of_domains, "(omitted)")[experiment.domain]


def annotate(record: Record, adata: Any, key: str) -> None:
    import pandas

    fitted = Side("The fit", len(record.latents), record._names.rows)
    wanted = Side("adata", adata.n_obs, adata.obs_names)
    order = pair_rows(wanted, fitted, spare_expected=True, strangers_allowed=True)
    rows = np.arange(adata.n_obs) if order is None else order
    features = _feature_places(record, list(adata.var_names))

    noise = record.noise_variance
    found = {name: tables.TABLES[name](record) for name in tables.available(record)}
    found |= effect_tables.of_conditions(record)
    frames = {name: pandas.DataFrame(table) for name, table in found.items()}
    adata.obsm[f"X_{key}"] = record.latents[rows]
    adata.obsm[f"{key}_variance"] = record.latent_variance[rows]
    adata.varm[f"{key}_mixing"] = _of_features(record.mixing, features)
    columns = dict(zip(_storable(record.node_names, _IN_KEYS), record.latents[rows].T, strict=True))
    if record._experiment.responded is not None:
        columns.setdefault("responded", record.responded[rows])
    columns = {f"{key}_{name}": values for name, values in columns.items()}
    columns[f"{key}.targeted"] = pandas.Categorical(_targeted(record)[rows])
    adata.obs = adata.obs.assign(**columns)
    adata.uns[f"{key}_features"] = _ranking(record, adata, features, f"{key}.targeted")
    adata.uns.pop(f"dendrogram_{key}.targeted", None)  # of an earlier fit's groups
    adata.uns[key] = {
        "nodes": record.node_names,
        "identified": record.identified.copy(),
        "dag": record.dag,
        "noise_variance": _of_features(noise, features) if isinstance(noise, np.ndarray) else noise,
        "summary": str(summary(record)),
        **{name: frame for name, frame in frames.items() if len(frame)},
    }
