"""The graph's regression once more, on the moments that a result keeps."""

from .._common.moments import Moments
from .._model.record import Record
from .._structure.graph.coordinates import Experiments
from .._structure.graph.search import Families, Search


def graph_search(record: Record) -> tuple[Search, Families] | None:
    """Of the kept nodes. None unless each has a shift of its own."""
    model, domains = record._model, record._model.domains
    counts = domains.shares * (record._experiment.domain >= 0).sum()
    moments = Moments(counts, domains.means, domains.covariances, model.measurement.latent_noise)
    experiments = Experiments(moments.whitened(), domains.labels)
    if not experiments.can_invert_shifts:
        return None
    search = Search(experiments.of_every_node)
    return search, search.families_of(model.nodes.graph(record._experiment.model_dag))
