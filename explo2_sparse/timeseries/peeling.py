"""Solves v_j = 1 − Σ {v_i : I(i) = j} on the graph j → I(j), exactly and in O(n)."""

import numpy as np


def peel(neighbors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The coweights, and a mask of those on even cycles, where Z is singular and they are 0.

    A neighbour of −1 is none. Coweights are whole numbers, or halves on odd cycles.
    """
    targets, n = neighbors.tolist(), len(neighbors)
    waiting = np.bincount(neighbors[neighbors >= 0], minlength=n).tolist()
    v: list[float] = [1] * n
    ready = [j for j in range(n) if not waiting[j]]
    for i in ready:  # grows as it is walked
        if (j := targets[i]) >= 0:
            v[j] -= v[i]
            waiting[j] -= 1
            if not waiting[j]:
                ready.append(j)

    singular = np.zeros(n, bool)
    for start in range(n):
        if not waiting[start]:
            continue
        cycle = [start]
        while (following := targets[cycle[-1]]) != start:
            cycle.append(following)
        # Around the cycle, v_j + v_(the one before j) is what v holds for j now.
        odd = len(cycle) % 2
        previous = (sum(v[j] for j in cycle[::2]) - sum(v[j] for j in cycle[1::2])) / 2
        for j in cycle:
            previous = v[j] = v[j] - previous if odd else 0
            waiting[j], singular[j] = 0, not odd
    return np.array(v, float), singular
