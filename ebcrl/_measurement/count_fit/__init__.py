"""The fit of the count model, by EM on a sample of the rows.

The fit to the logarithms says which nodes there are and how many other factors, and is the start.

In: `Measured`, of the logarithms. Out: `Measured`, of the log rates, from `stage.with_count_model`.
"""
