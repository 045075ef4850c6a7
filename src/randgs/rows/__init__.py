"""Who holds which rows, and the inner product: all that knows of MPI."""
