"""The library's messages in the terms of the command: files and flags, not arguments."""

import argparse
import re

_QUOTED = r"'[^']*'|\"[^\"]*\""
_VERBS = r"(?= (?:has|is|must|holds|contains|reaches|exceeds|targets|names|gives|lacks|and|say)\b)"
_BEFORE = "|".join(rf"(?<=\b{word} )" for word in ("of", "in", "shifts", "contradict", "which"))
_ARGUMENT = "(?:X|A|dag|targets)"
_OPTIONS = (
    "counts|covariates|categorical|replicates|context|library_size|background|doses|escape|control|"
    "own_features|not_control|omit|layer|method|mixing|noise|known_noise|max_iter|device"
)
_PHRASES = {
    "dag='learn', the default,": "--learn-graph",
    "targets='learn'": "--learn-targets",
    "ebcrl.compare": "ebcrl compare",
    "targets is 'learn'": "--learn-targets is set",
    "let the fit learn it": "pass --learn-graph",
    "pass dag": "pass --edges",
    "counts is True": "--counts is set",
    "categorical=[]": "--categorical with no name",
    "counts=False": "--no-counts",
    "summary()": "summary.txt",
}
_MENTION = re.compile(
    "|".join(
        [
            f"(?P<phrase>{'|'.join(map(re.escape, _PHRASES))})",
            rf"\b(?P<option>{_OPTIONS})=(?P<value>True|'[^']*'|\d+)?",
            rf"(?:^|(?<=[Pp]ass ))(?P<subject>{_OPTIONS})(?=[ \[,]|\.( |$))",
            rf"(?<!\w)(?:{_QUOTED})",  # the user's own names, which stay
            rf"(?<![\w./-])(?P<argument>{_ARGUMENT}{_VERBS})",
            rf"(?:{_BEFORE})(?P<object>{_ARGUMENT})\b(?![./-]\w)",
        ]
    )
)


def _flag(option: str) -> str:
    return "--" + option.replace("_", "-")


def _files(options: argparse.Namespace) -> dict[str, str]:
    def titled(flag: str, otherwise: str) -> str:
        path = getattr(options, flag, None)
        return f"{path} (--{flag})" if path else otherwise

    return {
        "X": str(options.data),
        "A": titled("labels", f"the label column of {options.data} (--label-column)"),
        "dag": titled("edges", "the graph"),
        "targets": titled("targets", "--targets"),
    }


def reworded(message: str, options: argparse.Namespace) -> str:
    if not hasattr(options, "data"):
        return message
    files = _files(options)

    def replacement(found: re.Match[str]) -> str:
        if found["phrase"]:
            return _PHRASES[found["phrase"]]
        if found["option"]:
            value = found["value"]
            return _flag(found["option"]) + ("" if value in (None, "True") else f" {value}")
        if found["subject"]:
            return _flag(found["subject"])
        return files.get(found["argument"] or found["object"], found[0])

    return _MENTION.sub(replacement, message)
