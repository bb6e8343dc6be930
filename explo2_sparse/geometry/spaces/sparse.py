"""A space in which only some distances are finite."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .space import Space


@dataclass(frozen=True, eq=False)
class SparseSpace(Space):
    """`graph` holds the finite distances off the diagonal, so Z itself is sparse. `data` is
    empty: no kernel serves this space."""

    graph: Any = None
    sparse = True

    def transposed(self) -> "SparseSpace":
        graph = self.graph.T.tocsr()
        return SparseSpace(self.data, self.rows, self.metric, self.symmetric, False, graph=graph)

    def similarities(self, t: float) -> Any:
        """Z, in compressed rows."""
        from scipy.sparse import eye_array

        z = self.graph.copy()
        z.data = np.exp(-t * z.data)
        z = z + eye_array(z.shape[0], format="csr")
        return z if len(self) == z.shape[0] else z[self.rows][:, self.rows]

    @property
    def centre(self) -> int:  # type: ignore[override]
        return 0

    def distances(self, other: Space) -> np.ndarray:
        block = self.graph[self.rows][:, other.rows].tocoo()
        out = np.where(self.rows[:, None] == other.rows, 0, np.inf)
        out[block.row, block.col] = block.data
        return out
