"""The matrix profile and its searches."""
