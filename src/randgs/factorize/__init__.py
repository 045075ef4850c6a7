"""Whole matrices: `gram_schmidt`, `qr`, and certificates."""
