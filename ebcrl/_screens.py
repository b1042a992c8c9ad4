"""Where the pickles of earlier releases look for a simulated screen."""

from .datasets import Screen as Screen
