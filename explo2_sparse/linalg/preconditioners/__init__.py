"""Approximate inverses of the reduced matrix."""
