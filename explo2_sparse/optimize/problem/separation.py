"""When two points count as different designs."""

import numpy as np

from .domain import Domain

_SHARE = 0.1


class Separation:
    """They lie `min_distance` apart in the user's units. Without it, some variable differs by a
    tenth of its range, or by less where k points would not fit."""

    def __init__(self, domain: Domain, k: int, min_distance: float | None) -> None:
        self._domain, self._given = domain, min_distance
        self._share = min(_SHARE, 0.5 / k ** (1 / max(len(domain), 1)))

    def places(self, xs: np.ndarray) -> np.ndarray:
        """Any two choices of a variable lie 1 or more apart."""
        domain, box = self._domain, self._domain.box
        if self._given is None:
            return np.where(domain.categorical, xs[:, box.free], domain.encode(xs) / self._share)
        return np.where(box.categorical, xs, xs / self._given)

    def near(self, places: np.ndarray, place: np.ndarray) -> np.ndarray:
        offsets = np.abs(places - place)
        if self._given is None:
            return offsets.max(axis=1, initial=0) < 1
        return np.linalg.norm(np.minimum(offsets, 1), axis=1) < 1
