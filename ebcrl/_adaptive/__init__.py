"""`method="adaptive"`: the default."""
