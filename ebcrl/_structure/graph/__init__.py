"""The graph, learned or checked from each domain's mean and covariance.

`coordinates` needs no graph. `family` weighs one node's parents, `search` looks for the best set of
families, `selection` fits its settings, and `verdict` says what follows.
"""
