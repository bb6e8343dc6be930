"""Least squares, Pareto fronts and distinct minima."""
