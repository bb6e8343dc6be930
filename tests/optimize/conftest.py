import pytest

from explo2_sparse.optimize import scheduler
from explo2_sparse.optimize.searches.base import Status
from explo2_sparse.optimize.searches.trust_region import TrustRegion
from explo2_sparse.optimize.tickets import Tickets


@pytest.fixture
def rounds(monkeypatch):
    """The search that makes each round, and how many points it proposes."""
    seen, add = [], Tickets.add_round

    def noted(tickets, search, size):
        seen.append((search, add(tickets, search, size)))
        return seen[-1][1]

    monkeypatch.setattr(Tickets, "add_round", noted)
    return seen


@pytest.fixture
def spent(rounds):
    """The points that a kind of search has proposed."""
    return lambda kind: sum(size for search, size in rounds if isinstance(search, kind))


@pytest.fixture
def ignoring(monkeypatch):
    """Calls a function while the scheduler takes no notice of one status of a trust region."""

    def call(status, function, *args, **options):
        with monkeypatch.context() as patch:
            stay = scheduler.TRANSITIONS[TrustRegion, Status.GOING]
            patch.setitem(scheduler.TRANSITIONS, (TrustRegion, status), stay)
            return function(*args, **options)

    return call
