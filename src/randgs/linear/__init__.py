"""Linear systems: `gmres`, `solve`, their cycles and restarts, and preconditioners."""
