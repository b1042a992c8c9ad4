"""Stage 6: the graph, and which direction in the latents' span is which node.

In: `Measured`, of which it needs only each domain's moments of y, a sample of rows, and the
nodes' shifts of the features.
Out: `Structure`, from `stage.find_structure`: a measurement model whose column j is node j.
With doses or escapers, `partial.at_full_response` comes first.
`findings.describe` says in words what is identified.
"""
