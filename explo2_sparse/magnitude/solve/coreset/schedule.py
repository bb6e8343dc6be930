"""The sizes of a coreset's rounds and of its pools, which its costs are predicted from too."""

FIRST = 192
LEAST_GROWTH, MOST_GROWTH = 1.35, 2.0
"""A round multiplies the members by so much. Less would show too little of the error."""
MOST_STORED = 16_000
"""The distances of more members are not stored: they would take over 0.5 GB."""
POOLED_FOR_EACH = 16
"""A round looks at so many of a pool's best for each point that it adds."""


def pool_size(n: int, members: int) -> int:
    """How many of the best a scan of all n points keeps; 0 where that would be too few.

    A round from a small pool changes little, which would pass for convergence.
    """
    size = min(32 * members, n // 3)
    return size if size >= 12 * members else 0


def pool_serves(members: float, pooled_at: float) -> bool:
    """Whether a pool that was made at so many members still stands for all the points."""
    return members < 3 * pooled_at
