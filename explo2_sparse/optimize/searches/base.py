"""What the scheduler and a search say to each other. No search knows of another."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple, Protocol

import numpy as np


class Role(Enum):
    """Of a point in a round."""

    CENTRE = auto()
    REPLICATE = auto()
    """So near the centre that only noise can make their values differ."""
    WITNESS = auto()
    """A replicate of the start, which shows whether that is as noisy as the centre."""
    STEP = auto()
    """A guess at a better point."""
    PROBE = auto()
    """Near the centre, to show how rough the objective is."""
    CLOUD = auto()


class Status(Enum):
    GOING = auto()
    STALLED = auto()
    """It gains less than its slopes promise, or next to nothing."""
    RUGGED = auto()
    """Its clouds span ripples, and have stopped falling."""
    CHAOTIC = auto()
    """It has run into noise, of which its start has none."""
    DONE = auto()


Batch = dict[Role, np.ndarray]


@dataclass(frozen=True)
class Report:
    """All points are given by their indices in the history."""

    roles: Batch
    """Of the round that the search is to learn from."""
    new: np.ndarray
    """What has been told since the last report: its own points, and the user's."""
    pending: int

    def of(self, *roles: Role) -> np.ndarray:
        return np.concatenate([self.roles.get(role, np.empty(0, np.intp)) for role in roles])


class Standing(NamedTuple):
    """What a search has to beat. All are in quarters, so that differences stay in range."""

    best: float
    height: float
    """Above that, the most at which a cloud is of use."""
    gain: float
    """Over the last few rounds."""


class Search(Protocol):
    token: object
    """Stands for it on its tickets, which outlive it."""
    members: np.ndarray
    """Its evaluations."""
    quorum: float
    """The share of a round's values that it needs to go on."""

    def propose(self, size: int) -> Batch:
        """A round of about so many points."""

    def observe(self, report: Report) -> Status: ...
