"""`Basis`, the Gram-Schmidt processes, and the parts that they have."""
