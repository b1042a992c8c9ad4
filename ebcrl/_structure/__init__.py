"""Stage 3: the graph, and which direction in the latents' span is which node.

In: `Measured`, of which it needs only each domain's moments of y and a sample of rows.
Out: `Structure`, from `stage.find_structure`: a measurement model whose column j is node j.
Two optional steps come first: `targets.learn_targets`, and `partial.at_full_response`.
`findings.describe` says in words what is identified.
"""
