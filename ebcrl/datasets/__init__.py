"""Simulated experiments with a known truth."""

from ._paper import Dataset, simulate
from ._screens import Screen, simulate_screen

__all__ = ["Dataset", "Screen", "simulate", "simulate_screen"]

# Pickles name a class's module, so it must be the public one.
Dataset.__module__ = Screen.__module__ = __name__
