"""How a kernel is interpreted, compiled, cached and threaded. It knows no estimator."""
