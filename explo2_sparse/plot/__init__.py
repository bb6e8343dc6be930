"""Pictures of results. Each function draws on the `ax` given, or on a new one, and returns it.

They need the `plot` extra.
"""

from .findings import anomalies, findings, matches
from .optimization import convergence, front
from .points import comparison, diversity_profile, magnitude_function, outliers, subset, weights
from .scaling import history, profile, scaling, updates
from .series import coweights, pairs, series, series_overview, window_map, witnesses

__all__ = [
    "anomalies",
    "comparison",
    "convergence",
    "coweights",
    "diversity_profile",
    "findings",
    "front",
    "history",
    "magnitude_function",
    "matches",
    "outliers",
    "pairs",
    "profile",
    "scaling",
    "series",
    "series_overview",
    "subset",
    "updates",
    "weights",
    "window_map",
    "witnesses",
]
