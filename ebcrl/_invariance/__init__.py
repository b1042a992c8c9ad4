"""Which direction of the subspace is which node, from what experiments leave unchanged."""
