"""How kernels are compiled, vectorized and threaded."""
