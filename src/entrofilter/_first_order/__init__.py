"""Estimators for the first-order system u = δ (x - x_steady) + C dx/dt."""
