"""How a label's effect depends on its condition: the other labels, the context and the dose.

A **cell** is the rows of one label in one condition. One more regression gives each cell a mean,
and every question here is a contrast among those means.
"""
