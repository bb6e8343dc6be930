"""The magnitude across scales."""
