"""Weightings, and sets whose weighting is kept up to date."""
