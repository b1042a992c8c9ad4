"""What each label does, measured while X is at hand, so that the tables never need it again.

`stage.measure_labels` is the entry point, and `data.Findings` is what a result keeps.
"""
