"""Sparse matrices of small dense blocks, for multigrid. Blocks of 1 × 1 have loops of their own."""
