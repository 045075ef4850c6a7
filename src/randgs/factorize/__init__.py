"""Whole matrices: `gram_schmidt`, `qr`, `lstsq`, `svd`, and certificates."""
