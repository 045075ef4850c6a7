"""Diagonal scalings, which free a system from the units that it comes in."""
