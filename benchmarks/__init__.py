"""Time the public functions beside their peers: `python -m benchmarks`."""
