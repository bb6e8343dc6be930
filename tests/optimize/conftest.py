import pytest

from explo2_sparse.optimize.searches.trust_region import TrustRegionSearch


@pytest.fixture
def kinds(monkeypatch):
    """The class of the epoch that makes each round."""
    seen, plan = [], TrustRegionSearch._plan

    def noted(search, epoch, size):
        seen.append(type(epoch))
        plan(search, epoch, size)

    monkeypatch.setattr(TrustRegionSearch, "_plan", noted)
    return seen
