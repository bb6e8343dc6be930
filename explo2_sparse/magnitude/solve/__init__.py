"""One weighting: the problem, its plan, the methods and their error estimates."""
