"""Which search each point was proposed by, in which role, and what has come back."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from .searches.base import Report, Role, Search


@dataclass(frozen=True)
class _Round:
    roles: dict[Role, range]
    tickets: range
    overdue: int
    """Once so many values have been told, those that it still lacks may never come."""


class Tickets:
    """Points are handed out in whatever portions are asked for, and come back in any order."""

    def __init__(self) -> None:
        self.queue: deque[np.ndarray] = deque()
        self._owners: list[object] = []
        """By ticket, the token of its search. The user's own points have None."""
        self._indices: dict[int, int] = {}
        self._news: dict[object, list[int]] = {}
        self._rounds: dict[object, list[_Round]] = {}
        """Those that each search has not learned from."""
        self._open: set[object] = set()
        self._size, self._told = 0, 0

    def __len__(self) -> int:
        return len(self._owners)

    @property
    def pending(self) -> int:
        """Of the last few rounds; older points may have been dropped."""
        return sum(ticket not in self._indices for ticket in range(len(self))[-4 * self._size :])

    def add_spare(self, search: Search, points: np.ndarray) -> range:
        self.queue.extend(points)
        self._owners += [search.token] * len(points)
        return range(len(self) - len(points), len(self))

    def add_round(self, search: Search, size: int) -> int:
        """Returns how many points it has."""
        first, ahead = len(self), self.pending * (search.quorum == 1)
        roles = {role: self.add_spare(search, part) for role, part in search.propose(size).items()}
        tickets, self._size = range(first, len(self)), size
        new = _Round(roles, tickets, self._told + 2 * (max(len(tickets), size) + ahead))
        self._rounds.setdefault(search.token, []).append(new)
        self._open.add(search.token)
        return len(tickets)

    def tell(self, tickets: np.ndarray, indices: np.ndarray) -> None:
        self._told += len(tickets)
        for ticket, index in zip(tickets.tolist(), indices.tolist(), strict=True):
            self._indices[ticket] = index
            self._news.setdefault(self._owners[ticket] if ticket >= 0 else None, []).append(index)

    def has_round(self, search: Search) -> bool:
        """Whether it has proposed one since its last report, and has news."""
        return search.token in self._open and search.token in self._news

    def is_ready(self, search: Search) -> bool:
        """Whether enough of its last round has come back for it to go on."""
        last = self._rounds[search.token][-1]
        known = sum(ticket in self._indices for ticket in last.tickets)
        return known >= search.quorum * len(last.tickets) or self._told >= last.overdue

    def report(self, search: Search) -> Report:
        """On the latest round whose probes are all known, since a spread from fewer is biased low.
        A round that is never completed is used as it is, after two more."""
        rounds, known, roles = self._rounds[search.token], self._indices, {}
        probes = (past.roles.get(Role.PROBE, ()) for past in rounds)
        whole = [i for i, tickets in enumerate(probes) if all(t in known for t in tickets)]
        if whole or len(rounds) > 2:
            for role, tickets in rounds[chosen := max(whole, default=0)].roles.items():
                roles[role] = np.array([known[t] for t in tickets if t in known], np.intp)
            del rounds[: chosen + 1]
        self._open.discard(search.token)
        new = self._news.pop(None, []) + self._news.pop(search.token, [])
        return Report(roles, np.array(new, np.intp), self.pending)
