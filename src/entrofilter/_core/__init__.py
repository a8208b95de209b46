"""What every estimator shares: argument checks, `Gaussian` and the memory limit."""
