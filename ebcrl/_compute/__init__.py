"""Where the rows are, and who adds up their sums: threads, CUDA or Dask.

In: X as `rows.Rows`, and a function of one block. Out: its sum over the blocks, or its value for
each row. A `Workspace`, of the type that the device needs, holds y and the posterior.
"""
