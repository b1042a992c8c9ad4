"""Pictures of a result. `ebcrl.plot` is their public home, and the report draws them too."""
