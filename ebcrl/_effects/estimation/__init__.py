"""From the design and X to estimates, their variances and their scores."""
