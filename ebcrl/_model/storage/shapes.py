"""A check that the entries of a file fit one another. The kernels would read past a short one."""

from typing import Any

from ..._types import Array

# Axes with one name have one length. A "?" marks an entry that may also be a number.
_AXES = {
    "rows nodes": "latents latent_variance",
    "rows": "experiment.domain experiment.responded row_names",
    "features nodes": "mixing",
    "features": "noise_variance? effects.units strays.centre strays.unit strays.checked "
    "features.source features.slope features.intercept",
    "features frame": "strays.frame",
    "nodes": "identified scales nodes.acts_on",
    "nodes nodes": "experiment.dag experiment.confidence experiment.oriented",
    "given nodes": "experiment.labels",
    "labels": "findings.labels findings.rows findings.effects findings.p_values findings.q_values "
    "findings.replicates findings.responded",
    "labels nodes": "findings.targets findings.shifts",
    "labels 5 nodes": "findings.quantiles",
    "singles": "effects.labels effects.tail_dofs",
    "singles features": "effects.shrunk effects.estimates effects.errors effects.scores "
    "effects.false_sign_rates",
    "used": "features.kept covariates.variances measurement.noise? measurement.offset? "
    "gaps.offset gaps.deviations",
    "covariates": "covariates.centre",
    "covariates used": "covariates.effects",
    "kept": "nodes.kept tensor.n_parents",
    "used kept": "measurement.mixing measurement.projector",
    "used background": "measurement.background",
    "kept kept": "measurement.latent_noise splines.dag splines.splined",
    "used aside": "scores.mixing scores.projector",
    "aside": "scores.noise scores.means scores.variances",
    "domains": "domains.shares",
    "domains kept": "domains.labels domains.means",
    "domains kept kept": "domains.covariances",
    "responses": "responses.shares",
    "responses kept": "responses.labels responses.means",
    "responses kept kept": "responses.covariances",
    "responses doses": "responses.knots",
    "responses doses kept": "responses.curves",
    "used factors": "gaps.loadings",
    "gap_labels kept": "gaps.labels",
    "gap_priors factors": "gaps.means",
    "gap_priors factors factors": "gaps.precisions",
    "2 kept kept+1": "gaussian.slopes",
    "2 kept": "gaussian.variances",
    "2*kept+1 knots": "splines.knots",
    "splined 2 2 knots-1 4": "splines.curves",
    "kept 2 2": "splines.standards",
    "kept kept 2 2": "splines.seen_pairs",
    "kept 2 terms": "splines.coefficients",
    "kept 2": "splines.penalties prior.intercepts prior.variances",
    "kept+1": "prior.edge_starts",
    "edges": "prior.parents",
    "kept prior_knots": "prior.knots",
    "edges 2 prior_knots-1 4": "prior.curves",
    "kept 2 3 3": "prior.components",
    "edges 2 2": "prior.ranges",
    "kept parents": "tensor.parents",
    "2*kept+1": "tensor.moment_starts tensor.coefficient_starts",
    "coefficients": "tensor.coefficients",
}
_DERIVED = {
    "kept": lambda length: {"kept+1": length + 1, "2*kept+1": 2 * length + 1},
    "knots": lambda length: {"knots-1": length - 1},
    "prior_knots": lambda length: {"prior_knots-1": length - 1},
    "gap_labels": lambda length: {"gap_priors": length + 1},
}


def shapes_of(entries: dict[str, Any]) -> dict[str, list[int]]:
    return {name: list(getattr(entry, "shape", ())) for name, entry in entries.items()}


def _stated_lengths(header: dict[str, Any], entries: dict[str, Array]) -> dict[str, int]:
    """Return the lengths of the axes that the file's names and values tell."""
    lengths = {axis: len(header[axis]) for axis in ("nodes", "features") if header.get(axis)}
    if "nodes.kept" in entries:
        lengths["aside"] = len(entries["identified"]) - len(entries["nodes.kept"])
        lengths["given"] = int(entries["experiment.domain"].max()) + 1
    if "splines.splined" in entries:
        lengths["splined"] = int(entries["splines.dag"].sum())
    if "tensor.coefficient_starts" in entries:
        lengths["coefficients"] = int(entries["tensor.coefficient_starts"].max())
    return lengths | {str(number): number for number in range(2, 6)}


def check_shapes(header: dict[str, Any], entries: dict[str, Array]) -> None:
    """Refuse entries whose shapes are not those that the header lists."""
    found = shapes_of(entries)
    for name, shape in header["shapes"].items():
        if found.get(name) != shape:
            raise ValueError(f"{name} was saved with the shape {shape}, but has {found.get(name)}")


def check_agreement(header: dict[str, Any], entries: dict[str, Array]) -> None:
    """Refuse entries whose shapes do not fit one another, where the header lists none."""
    found, lengths = shapes_of(entries), _stated_lengths(header, entries)
    table = _AXES | {
        "rows": " ".join([_AXES["rows"], *(length for length in found if "index." in length)])
    }
    for axes, names in table.items():
        for name in names.split():
            shape = found.get(name.rstrip("?"))
            if shape is None or (name.endswith("?") and not shape):
                continue
            for axis, length in zip(axes.split(), shape, strict=False):
                if lengths.setdefault(axis, length) == length and axis in _DERIVED:
                    lengths |= _DERIVED[axis](length)
            if shape != [lengths.get(axis) for axis in axes.split()]:
                raise ValueError(f"{name.rstrip('?')} has the shape {shape}, unlike other entries")
