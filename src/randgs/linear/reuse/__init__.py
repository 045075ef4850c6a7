"""What a `Solver` carries from one system to the next: a basis, and a preconditioner."""
