"""The network of the measured targets. docs/programmes-model.md states the model.

In: the effects stage's linear model and table, each label's target, and each target's readout.
Out: for each pair of a target and a readout, its total and direct effect, from `stage.network`.
"""
