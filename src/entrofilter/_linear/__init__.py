"""The Kalman filter and smoother, on factored covariances."""
