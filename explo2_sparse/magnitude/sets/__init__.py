"""Sets that grow, subsets, and diversity."""
