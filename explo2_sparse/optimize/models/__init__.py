"""Models of the objective's values."""
