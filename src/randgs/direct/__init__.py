"""LU factorizations, which linear solvers and shift-and-invert share."""
