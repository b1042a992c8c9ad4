"""The errors of the unmixing, for a file of format 1 to 5, which holds none.

The releases that wrote those took them from the graph's regression on the stored moments.
"""

from dataclasses import replace

from ..._common.moments import Moments
from ..._structure.graph.coordinates import Experiments
from ..._structure.graph.search import Search
from ..._structure.unmixing.regression import clear_cuts, effect_variances_of
from ..record import Record


def with_unmixing_errors(record: Record) -> Record:
    """Return the record with them, if it has effects and each node has a shift of its own."""
    if record._findings is None:
        return record
    model, domains = record._model, record._model.domains
    counts = domains.shares * (record._experiment.domain >= 0).sum()
    moments = Moments(counts, domains.means, domains.covariances, model.measurement.latent_noise)
    experiments = Experiments(moments.whitened(), domains.labels)
    if not experiments.can_invert_shifts:
        return record
    search = Search(experiments.of_every_node)
    families = search.families_of(model.nodes.graph(record._experiment.model_dag))
    variances = None if record._report.mixing_is_known else effect_variances_of(search, families)
    domains = replace(domains, effect_variances=variances, is_cut=clear_cuts(families))
    return replace(record, _model=replace(model, domains=domains))
