"""The rows that the latents are measured in: complete, and free of the covariates."""
