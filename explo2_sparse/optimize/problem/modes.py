"""A field's modes: the eigenvectors of Z on its places, from the smoothest on."""

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ...geometry.spaces.space import spread
from ...linalg.lapack import one_blas_thread

FIRST_MODES = 8
"""That a search begins with. With more, an ill-conditioned control starts too slowly."""
_LEAST_KNOTS, _SPARE_KNOTS = 256, 1024


class Modes:
    """They are found as they are needed, by Nyström's method, so k of them take O(k·n) memory."""

    def __init__(self, places: np.ndarray) -> None:
        # On a square, modes come in pairs that rounding would mix at random.
        self._places = places * (1 + np.sqrt(np.arange(places.shape[1])) / 100)
        self._rows = np.full((1, len(places)), len(places) ** -0.5)

    def __len__(self) -> int:
        return len(self._places)

    def first(self, count: int) -> np.ndarray:
        """Orthonormal rows, of which the first is constant. Later calls only add to them."""
        while len(self._rows) < min(count, len(self)):
            with one_blas_thread():  # so that they do not depend on the number of cores
                self._rows = np.vstack([self._rows, self._next()])
        return self._rows[:count]

    def _next(self) -> np.ndarray:
        """As many again: the leading eigenvectors of what the others leave of Z ≈ FᵀF."""
        rows, places = self._rows, self._places
        count = min(len(rows), len(self) - len(rows))
        # Four knots for each mode, while their cube is cheap.
        wanted = min(8 * len(rows), 2 * len(rows) + _SPARE_KNOTS)
        knots = spread(len(self), max(wanted, _LEAST_KNOTS))
        z = cdist(places[knots], places)
        z *= -1 / z.mean()
        np.exp(z, out=z)
        values, vectors = (part[..., -3 * len(rows) :] for part in np.linalg.eigh(z[:, knots]))
        factor = (vectors / np.sqrt(np.maximum(values, 1e-14))).T @ z
        factor -= factor @ rows.T @ rows
        new = np.linalg.eigh(factor @ factor.T)[1][:, : -count - 1 : -1].T @ factor
        new = np.linalg.qr((new - new @ rows.T @ rows).T)[0].T
        return new * np.where(new @ np.sqrt(np.arange(len(self))) < 0, -1, 1)[:, None]

    def roughest(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Random rows that a smooth field hardly sees: each place pulls against its nearest."""
        nearest = KDTree(self._places).query(self._places, [2])[1][:, 0]
        pulls = rng.normal(size=(count, len(self)))
        return pulls - [np.bincount(nearest, row, len(self)) for row in pulls]


def rest_of(field: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """What some modes leave of a field, as one more such row or none. A step along it can take the
    roughness out of an x0."""
    rest = field - rows @ field @ rows
    rest -= rows @ rest @ rows
    size = np.linalg.norm(rest)
    return rest[None, :] / size if size > 1e-6 * np.linalg.norm(field) else rows[:0]
