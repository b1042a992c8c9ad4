"""How a row's entries scatter about their linear predictor: as Gaussian values, or as counts.

Later stages call a `base.Family`, and do not ask which of the two it is.
"""
