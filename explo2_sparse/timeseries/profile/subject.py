"""What a matrix profile is of."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...errors import InputError
from ...geometry.spaces.samples import Samples
from ...geometry.spaces.terms import Terms
from ...geometry.spaces.windows import WindowSpace
from ..flats import Flats
from .search import Search


@dataclass(frozen=True, eq=False)
class Subject:
    series: Samples
    other: Samples | None
    window: int
    normalize: bool

    def terms(self) -> Terms:
        return Terms.of(self.series, self.window, normalize=self.normalize, other=self.other)

    def prepared(self, k: int, exclusion: int) -> tuple[Search, WindowSpace]:
        terms = self.terms()
        search = Search.among(terms, terms.whole, k, max(0, min(exclusion, len(terms))))
        return search, WindowSpace.over(terms, search.terms)

    def distance(self, i: int, j: int) -> float:
        """From the window at i to that at j, which is in the other series if there is one."""
        windows = []
        for start, samples in (i, self.series), (j, self.other or self.series):
            if not 0 <= start <= len(samples) - self.window:
                raise InputError(f"windows start from 0 to {len(samples) - self.window:,}")
            jumps = samples.jumps - start
            inside = jumps[(jumps > 0) & (jumps < self.window)]
            windows.append(Samples(samples.values[start : start + self.window], inside))
        terms = Terms.of(windows[0], self.window, normalize=self.normalize, other=windows[1])
        found = np.array([[terms.joint if terms.whole[[0, -1]].all() else -1]])
        return float(WindowSpace.over(terms).measured(found)[0][0, 0])

    @cached_property
    def flats(self) -> Flats:
        return Flats.of(self.series.values, self.window, normalize=self.normalize)

    @cached_property
    def other_flats(self) -> Flats:
        if self.other is None:
            return self.flats
        return Flats.of(self.other.values, self.window, normalize=self.normalize)
