"""Stage 8: the record of a fit, and the statistics and tables that follow from it without X.

In: `Measured`, a method's `Outcome`, and the workspace with its posterior.
Out: a `Record`, from `stage.assemble`.
"""
