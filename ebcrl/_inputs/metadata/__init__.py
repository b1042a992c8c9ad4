"""What else is known of the rows and labels: covariates, doses and own features."""
