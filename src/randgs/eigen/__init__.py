"""Eigenvalues: Krylov-Schur, spectral transforms, and the checks of what they find."""
