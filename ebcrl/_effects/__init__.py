"""Stage 3: what each label does to each feature, from one regression on a sparse design.

    terms        labels -> the design's columns, and the lines that are estimated
    regression   the design and X -> coefficients, by least squares or Poisson likelihood
    depth        counts -> how much more a deep row tells than a shallow one
    variances    residuals -> the variance between rows; `replicates` adds that between units
    chains       single labels that rest on combinations -> the counts that tell their effects
    scores       a line's estimate -> its standard scores
    null         false labels -> what those scores look like by chance
    testing      p-values of features and of labels; `calibration` checks them on the controls
    own          each label's own feature, and a test of all the others
    shrinkage    scores -> posterior means: shared programmes, and a sparse rest
    screening    features that give the labels away, and kinds of control to compare

In: `Observations` and `Terms`. Out: `table.Effects`, from `stage.estimate_effects`.
"""
