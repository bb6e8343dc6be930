import numpy as np
import pytest
from scipy.spatial.distance import cdist


def _lu(points, t):
    return np.linalg.solve(np.exp(-t * cdist(points, points)), np.ones(len(points)))


@pytest.fixture
def lu():
    """A user's solver."""
    return _lu
