"""The page's sections, each of which answers one of a scientist's questions."""

from dataclasses import dataclass
from functools import partial

from ..._common.names import counted
from ..._model.record import Record
from ..._results import effect_tables, quality, tables
from ..._results.members import Programme
from ..._results.overview import acting_groups, in_turns
from .. import sentences, summary
from ..diagnostics import domain_table, latent_table, model_choices
from ..pictures import experiment, graph, labels, network, volcano
from . import columns
from .cards import cards
from .markup import MOST_LINES, Html, bullets, element, folded, note, picture, table

_VOLCANOES = 6  # two rows of panels
_ABOUT = {
    "rows": "A row is a cell, a well or a library. A label is a guide, a compound or a genotype.",
    "check": "A false label is a group of control rows, tested as if it were a perturbation. Its "
    "points should stay in the grey band, and those of labels that act should rise above it.",
    "labels": "The shift is how far a label moves its rows, in standard deviations. q is the share "
    "of false findings to expect among labels this clear. Values below 0.001 are not known more "
    "closely. A label that is not seen to act may only have too few rows.",
    "features": f"Each label's clearest effects with q < 0.05, up to {MOST_LINES:,} in all. The "
    "effects are shrunk toward 0 as far as they are unsure.",
    "network": "The effect is what perturbing the first target does to the feature that reports "
    "the second. The direct effect is what paths through other measured targets leave of it, and "
    "the confidence is the probability that they leave anything.",
    "programmes": "A programme is a set of features that move together, named after its clearest "
    "label. It is identified if the experiment tells it from the others. It recurs if parts "
    "of the rows show it too. The parts are replicates or batches, or else random halves.",
    "shared": "Several labels move these features alike, as in a response to stress. Such a "
    "response makes no edge. If it varies from row to row on its own, it is background, and no "
    "latent has it.",
    "edges": "Only edges with a confidence above 50% are in the graph. The others are candidates "
    "that the data do not bear out. The strength is positive if targeting the first "
    "programme moves the second as its own labels do, and negative if it does the opposite.",
    "interactions": "The departure is from the sum of the single labels' effects. Synergy is more "
    "than the sum, and buffering less. A label masks another if the pair looks like it alone. "
    "In a screen of cells, two cells that were read as one can feign either of the last two.",
    "contexts": "p and q test whether a label's effect there is unlike that in other contexts.",
}


@dataclass(frozen=True)
class Section:
    anchor: str
    question: str
    parts: list[Html]


def _lacking(record: Record) -> list[Html]:
    return [element("p", f"This result lacks them: {record._report.why_untested}.")]


def _experiment(record: Record) -> list[Html]:
    findings = record._findings
    if findings is None:
        return _lacking(record)
    effects = findings.features
    lines = [sentences.of_rows(findings, effects), *sentences.of_depths(findings, effects)]
    if effects is not None:
        lines += sentences.of_own_features(findings, effects, record.feature_names)
    caption = _ABOUT["check"] if len(quality.false_labels(findings)) else ""
    parts = [
        note(_ABOUT["rows"]),
        bullets([*lines, sentences.of_check(findings)]),
        picture(partial(experiment.experiment, record), "The experiment's quality", caption),
    ]
    if knock_downs := columns.knock_downs(record):
        parts.append(folded("Each label's knock-down", knock_downs))
    return parts


def _labels(record: Record) -> list[Html]:
    findings = record._findings
    if findings is None:
        return _lacking(record)
    lines = [
        *sentences.of_shift(findings.conditions, record.feature_names),
        sentences.of_labels(findings, findings.features),
        *sentences.of_only_own(findings),
        *sentences.of_doubtful(findings, findings.features),
        *sentences.of_next_experiments(record),
    ]
    return [bullets(lines), columns.labels(record), note(_ABOUT["labels"])]


def _features(record: Record, programmes: list[Programme]) -> list[Html]:
    if not tables.has_features(record):
        return []
    findings, effects = tables.findings_of(record), tables.features_of(record)
    parts = [
        element("p", sentences.of_features(effects, findings.conditions, record.feature_names))
    ]
    parts += [element("p", sentence) for sentence in sentences.of_one_group(record)]
    of_groups = in_turns([lines for _, lines in acting_groups(findings, programmes)], _VOLCANOES)
    if shown := [str(findings.labels[line]) for lines in of_groups for line in lines]:
        parts.append(picture(partial(volcano.volcano, record, shown), "Volcano plots"))
    if listed := columns.features(record):
        parts += [listed, note(_ABOUT["features"])]
    return parts


def _network(record: Record) -> list[Html]:
    if not effect_tables.has_table(record, "network"):
        return []
    source = effect_tables.network(record)
    n_likely, n_pairs = int((source["confidence"] > network.LIKELY).sum()), len(source["parent"])
    of_pairs = f"among {counted(n_pairs, 'pair')} of a target and another's readout."
    if n_likely == 0:
        return [element("p", f"These data show no edge {of_pairs}")]
    verb = "is" if n_likely == 1 else "are"
    found = f"{counted(n_likely, 'direct edge')} {verb} more likely than not, {of_pairs}"
    drawn = picture(partial(network.of_table, source), "The network of the targets")
    return [element("p", found), drawn, columns.network(source, n_likely), note(_ABOUT["network"])]


def _programmes(record: Record, programmes: list[Programme]) -> list[Html]:
    parts = [note(_ABOUT["programmes"])]
    if not programmes:
        parts.append(element("p", "No label clearly moves a programme."))
    if record._experiment.dag.any():
        parts.append(picture(partial(graph.of_linked_nodes, record), "The graph of the programmes"))
    loops = sentences.of_loops(record, "\u2192")
    parts += [element("p", words) for words in loops]
    if len(programmes) > 1 and not (loops or record._experiment.dag.any()):
        opening = "The graph has" if record._experiment.confidence is None else "These data show"
        parts.append(element("p", f"{opening} no edge between the programmes."))
    if record._experiment.listed.any():
        parts += [columns.edges(record), note(_ABOUT["edges"])]
    if "shared" in tables.available(record):
        parts += [columns.shared(record), note(_ABOUT["shared"])]
    parts += [
        cards(record, programmes),
        folded("All programmes and their labels", columns.programmes(record, programmes)),
    ]
    if members := columns.loadings(record, programmes):
        parts.append(folded("The features of each programme", members))
    if record._findings is not None and (effects := columns.effects(record, programmes)):
        title = "Each label's effect on each programme"
        parts.append(folded(title, effects, note(sentences.SIGN_NOTE)))
    return parts


def _conditions(record: Record) -> list[Html]:
    parts = []
    for name, source in tables.of_conditions(record).items():
        found = element("p", sentences.OF_CONDITION[name](source))
        parts += [found, columns.conditions(name, source), note(_ABOUT[name])]
    if labels.has_doses(record):
        parts.append(picture(partial(labels.doses, record), "The programmes against the dose"))
    return parts


def _doubts(record: Record, doubted: list[str]) -> list[Html]:
    parts = [bullets(doubted or ["The fit's own checks found nothing."])]
    if notes := record._report.notes:
        parts += [element("h3", "Lesser remarks"), bullets(notes)]
    return parts


def _diagnostics(record: Record) -> list[Html]:
    choices = [f"{key}: {text}" for key, text in model_choices(record).items()]
    settings = [f"{key}: {text}" for key, text in record._report.settings.items()]
    return [
        bullets([*summary.reading(record), sentences.of_variance(record)]),
        folded("The model", bullets(choices), table("latents", latent_table(record))),
        folded("Invariance by domain", table("domains", domain_table(record._report.domains))),
        folded("Variance", columns.variance(record)),
        folded("Options and versions", bullets(settings or ["The file does not hold them."])),
    ]


def sections(record: Record, programmes: list[Programme], doubted: list[str]) -> list[Section]:
    """Those that the result has something to say to."""
    features = "genes" if tables.are_counts(record) else "features"
    every = [
        Section("experiment", "Did the experiment work?", _experiment(record)),
        Section("labels", "Which perturbations acted?", _labels(record)),
        Section("features", f"On which {features}?", _features(record, programmes)),
        Section("network", "Which targets regulate which?", _network(record)),
        Section(
            "programmes",
            "What are the programmes, and what causes what?",
            _programmes(record, programmes),
        ),
        Section(
            "conditions", "Which combinations, doses or contexts surprise?", _conditions(record)
        ),
        Section("doubts", "What should be doubted?", _doubts(record, doubted)),
        Section("diagnostics", "Diagnostics", _diagnostics(record)),
    ]
    return [section for section in every if section.parts]
