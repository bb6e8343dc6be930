"""Points, metrics, duplicates, neighbours and orderings."""
