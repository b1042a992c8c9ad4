"""What else is known of the rows and labels: covariates, contexts, doses and own features."""
