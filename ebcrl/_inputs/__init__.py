"""The edge: from what users hold to one checked `Problem`."""
