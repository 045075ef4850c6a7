"""The Arnoldi process and the iterations. Nothing here decides what to use."""
