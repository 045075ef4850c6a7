"""Sparse products on slices of rows, one row per lane of a pack."""
