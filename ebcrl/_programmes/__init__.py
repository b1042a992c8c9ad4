"""Stage 4: from the labels' effects to programmes, which are latents with sparse loadings.

    labels/      which labels move a programme, which share one, and which way each pushes it
    patterns/    the sparse factor model: how far each label moves each programme
    corrections  what is to come off the rows; it alone reads X, and only the own features
    recurrence   refits to independent replicates or batches

In: `Tested`. Out: `model.Programmes`, from `stage.find_programmes`.
"""
