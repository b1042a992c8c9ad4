"""Stage 6: the graph, and which direction in the latents' span is which node.

    graph/           learned and weighed, or checked
    replicates       how far they scatter, and what each independent part shows
    invariance/      what the graph and the labels imply for the moments, and tests of that
    unmixing/        the graph's regression, or else a search under the invariances
    identification   which latents the experiments determine; `findings` says it in words

In: `Measured`, of which it needs only each domain's moments of y, a sample of rows, and the
nodes' shifts of the features.
Out: `Structure`, from `stage.find_structure`: a measurement model whose column j is node j.
"""
