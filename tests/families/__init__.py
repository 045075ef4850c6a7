"""Seeded sequences of linear systems from many fields, with their true solutions.

A family is a generator `family(rng, rows)`. It draws its difficulty from `rng`, and yields
at least `STEPS` related systems of about `rows` unknowns, each as A, b and the unknowns' fields.
"""

from families.cases import FAMILIES, Case, case, name_of
from families.system import System

__all__ = ["FAMILIES", "Case", "System", "case", "name_of"]
