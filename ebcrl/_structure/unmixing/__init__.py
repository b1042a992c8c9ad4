"""Which direction in the latents' span is which node."""
