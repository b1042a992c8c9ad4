"""Which mixtures of the shifts are sparse, and so are the loadings."""
