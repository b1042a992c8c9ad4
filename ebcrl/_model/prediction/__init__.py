"""Each feature's change under any combination of seen labels, from the stored effects alone.

requests   the arguments of `predict`, as single labels, a context and a dose
singles    a single label's effect in that condition
rule       how effects combine: a power sum, once cut nodes have masked their ancestors
learning   the rule's exponent, and what it misses, from the combinations that were seen
predictor  these together
"""
