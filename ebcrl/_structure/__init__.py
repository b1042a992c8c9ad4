"""Stage 3: which direction in the latents' span is which node.

In: `Measured`, of which it needs only each domain's moments of y and a sample of rows.
Out: `Structure`, from `stage.find_structure`: a measurement model whose column j is node j.
`findings.describe` says in words what is identified.
"""
