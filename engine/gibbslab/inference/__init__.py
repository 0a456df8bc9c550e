"""What the estimators share: borders, trends, likelihoods, the solver and covariances."""
