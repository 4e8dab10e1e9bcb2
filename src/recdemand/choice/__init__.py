"""Choice data, likelihoods, the solver, covariances, resampling and welfare."""
