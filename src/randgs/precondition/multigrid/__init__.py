"""Algebraic multigrid by smoothed aggregation (Vaněk, Mandel and Brezina, 1996)."""
