"""Causal questions, answered by one model of the mechanisms: the prior of g-modeling."""
