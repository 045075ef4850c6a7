"""Operators and Arnoldi: what linear solvers and eigensolvers share."""
