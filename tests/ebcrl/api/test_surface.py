"""The entry points agree with one another, and the package installs whole."""

import tomllib
from inspect import signature
from pathlib import Path

import ebcrl
from ebcrl._inputs.building import build_problem
from ebcrl._inputs.options import Options

ROOT = Path(__file__).parents[3]


def defaults(function):
    return {name: own.default for name, own in signature(function).parameters.items()}


def test_the_estimator_has_the_options_of_fit():
    of_fit, of_estimator = defaults(ebcrl.fit), defaults(ebcrl.EBCRL)
    assert of_fit.keys() - of_estimator.keys() == {"X", "A", "layer", "progress"}
    assert dict(of_estimator.items() - of_fit.items()) == {"dag": None, "label_column": None}


def test_compare_has_the_defaults_of_fit():
    assert defaults(ebcrl.compare).items() <= defaults(ebcrl.fit).items()


def test_every_option_is_used():
    assert defaults(ebcrl.fit).keys() <= {*defaults(Options), *defaults(build_problem)}


def test_every_package_is_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = [*ROOT.glob("ebcrl/**/__init__.py"), *ROOT.glob("kernels/**/__init__.py")]
    found = {".".join(path.parent.relative_to(ROOT).parts) for path in folders}
    assert {name.replace("ebcrl_kernels", "kernels") for name in listed} == found
