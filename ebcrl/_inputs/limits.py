"""The largest problems that are accepted. docs/limits.md states them."""

from .._common.wording import spell
from .._compute.memory import require_memory
from .._exceptions import TooLargeError

MAX_NODES = 256  # the unmixing's memory grows with their cube
MAX_LABELS = 120_000  # the largest guide libraries fit, and each label takes memory
MAX_DOMAINS = 10_000  # each has a covariance of its own
MAX_COVARIATES = 2000  # levels and numbers
MAX_FEATURES = 2_000_000  # more is a sign of a wrong file
MAX_ROWS = 2**31 - 1  # rows are indexed by int32


def _check(argument: str, count: int, unit: str, most: int) -> None:
    if count > most:
        raise TooLargeError(f"{argument} has {count:,} {unit}, and the limit is {most:,}.")


def check_nodes(n_nodes: int, argument: str = "dag") -> None:
    _check(spell(argument), n_nodes, "nodes", MAX_NODES)


def check_shape(n_rows: int, n_features: int, n_nodes: int) -> None:
    _check(spell("X"), n_rows, "rows", MAX_ROWS)
    _check(spell("X"), n_features, "features", MAX_FEATURES)
    what = f"{spell('X')} has {n_rows:,} rows: holding their {n_nodes} latents"
    require_memory(
        n_rows * (24 * n_nodes + 40), what, "Fit a sample, then transform the rest in parts."
    )


def check_sides(name: str, shape: tuple[int, ...]) -> None:
    """Check the shape of a stored matrix, which may lie either way."""
    _check(name, max(shape), "rows", MAX_ROWS)
    _check(name, min(shape), "features", MAX_FEATURES)


def check_stored(name: str, shape: tuple[int, ...], n_entries: int) -> None:
    """Check a sparse matrix by its file's header, before it is read."""
    check_sides(name, shape)
    what = f"{name} has {n_entries:,} entries and {max(shape):,} rows: reading it"
    require_memory(24 * n_entries + 40 * max(shape), what, "Store it by rows, as .h5ad.")


def check_covariates(width: int, widest: str) -> None:
    if width > MAX_COVARIATES:
        raise TooLargeError(
            f"{spell('covariates')} have {width:,} levels and numbers in all, and the limit is "
            f"{MAX_COVARIATES:,}. If {widest!r} names wells or animals, pass "
            f"{spell('replicates')} instead."
        )


def check_labels(n_labels: int, n_features: int) -> None:
    _check(spell("A"), n_labels, "distinct labels", MAX_LABELS)
    what = f"{spell('A')} has {n_labels:,} distinct labels: their means of {n_features:,} features"
    require_memory(96 * n_labels * n_features, what, "Use fewer features or labels.")


def check_domains(n_domains: int) -> None:
    _check(spell("A"), n_domains, "distinct sets of targets", MAX_DOMAINS)
