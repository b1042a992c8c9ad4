"""The sparse design matrix, and its normal equations."""
