"""Stage 4: from the labels' effects to programmes, which are latents with sparse loadings.

    labels/      which labels move a programme, which share one, and which way each pushes it
    loadings/    the nodes' shifts -> each label's total effect on each programme
    corrections  what is to come off the rows; it alone reads X, and only the own features
    recurrence   how often a programme comes back in half of the rows

In: `Tested`. Out: `model.Programmes`, from `stage.find_programmes`.
"""
