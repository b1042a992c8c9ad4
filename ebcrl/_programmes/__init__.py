"""Stage 4: from the labels' effects to programmes, which are latents with sparse loadings.

    shifts       the effects with their errors, less each label's own feature
    grouping     which labels share a programme, and which way each pushes it
    targets      those groups as the problem's nodes, with names
    separation   the nodes' shifts -> how far each label reaches each programme

In: `Tested`. Out: `stage.Programmes`, from `stage.find_programmes`. It reads X only for the labels'
own features.
"""
