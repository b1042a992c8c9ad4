"""Stage 4: from the labels' effects to programmes, which are latents with sparse loadings.

    labels       each label's shift, less its own feature; `shifts` holds such tables
    grouping     which labels share a programme, and which way each pushes it
    targets      those groups as the problem's nodes, with names
    corrections  what is to come off the rows; it alone reads X, and only the own features
    separation   the nodes' shifts -> each label's total effect on each programme
    loadings     its Newton step; `direction` then settles each pair by its likelihood
    recurrence   how often a programme comes back in half of the rows

In: `Tested`. Out: `model.Programmes`, from `stage.find_programmes`.
"""
