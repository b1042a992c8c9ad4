"""Which experiment to run next: to come near a wanted state, or to learn the most."""
