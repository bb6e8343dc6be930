"""Measures how the solvers scale."""
