"""How a label's effect depends on its condition: the other labels, the context and the dose.

Every question here is a contrast among the cells of the model.
"""
