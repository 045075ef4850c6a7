"""What the pattern of a sparse matrix shows: its nodes, good orders, and matchings."""
