"""Estimators for a `NonlinearModel`. docs/nonlinear.md describes their methods."""
