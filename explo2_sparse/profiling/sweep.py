"""Goes through the sizes and the settings, within the limits on time."""

import itertools
import math
import sys
import time
from dataclasses import dataclass, replace

from ..errors import InputError
from ..magnitude.solve import costs
from ..magnitude.solve.plan import METHODS
from ..progress import watched_by
from .bench import Bench, compiling
from .checkpoint import Checkpoint
from .clock import Clock, StillRunning, TimeUp
from .measurements import Measurement, Omission
from .planning import Planned, Planner
from .results import Profile
from .samples import Source
from .settings import SCIPY, Setting
from .solvers import OutOfTime, Solver, SolverFailed

_NO_TIME = "max_time leaves no room for it"
# A row takes at least so many solves.
_SOLVES = 2


@dataclass(frozen=True)
class Limits:
    began: float
    """By `time.perf_counter`."""
    max_time: float
    max_seconds: float

    @property
    def deadline(self) -> float:
        return self.began + self.max_time

    @property
    def left(self) -> float:
        return self.deadline - time.perf_counter()

    @property
    def patience(self) -> float:
        """For one call of a user's solver."""
        return max(2 * self.max_seconds, 2.0)

    @property
    def for_reference(self) -> float:
        return min(self.max_time / 2, max(5 * self.max_seconds, 60))


class Sweep:
    """Small sizes come first, so that a sweep that is cut short still compares all settings."""

    def __init__(
        self,
        record: Checkpoint,
        sources: dict[int, Source],
        solvers: dict[str, Solver],
        limits: Limits,
        *,
        verbose: bool,
    ) -> None:
        self._record, self._sources, self._solvers = record, sources, solvers
        self._limits, self._verbose = limits, verbose
        self._dropped, self._called = set[Setting](), set[str]()
        self._outlooks: dict[int, Planner] = {}
        self._complete, self._halt = True, ""
        self.complaints: list[str] = []
        """Of the user's solvers."""

    @property
    def profile(self) -> Profile:
        return self._record.profile

    def run(self, settings: list[Setting], sizes: list[int]) -> None:
        for n in sizes:
            for _, group in itertools.groupby(settings, key=lambda setting: setting.case):
                self._compare([s for s in group if self._is_wanted(s, n)], n)
        if self._complete and not self.profile.complete:
            self._record.finish()

    def _rows(self, setting: Setting) -> list[Measurement]:
        return [row for row in self.profile.measurements if row.setting == setting]

    def _is_wanted(self, setting: Setting, n: int) -> bool:
        if setting in self._dropped or any(row.n == n for row in self._rows(setting)):
            return False
        slow = [m for m in self._rows(setting) if m.n < n and m.seconds > self._limits.max_seconds]
        if slow:
            self._omit(setting, n, f"it took longer than max_seconds at {slow[0].n:,} points")
        return not slow

    def _compare(self, settings: list[Setting], n: int) -> None:
        """Those of one case."""
        system = None
        for setting in settings:
            loading: list[float] = []
            try:
                with compiling(loading), watched_by(clock := Clock(self._limits.deadline)):
                    clock.check()
                    if self._halt:
                        raise TimeUp
                    system = system or self._system(setting, n)
                    row = self._measured(setting, n, *system)
            except TimeUp:
                self._complete = False
                self._omit(setting, n, self._halt or _NO_TIME)
            except InputError as error:
                self._omit(setting, n, str(error))
            except SolverFailed as error:
                self._complete = False
                self._omit(setting, n, str(error))
                if not (isinstance(error, OutOfTime) and self._rows(setting)):
                    name = f"the solver {setting.method!r}"
                    self.complaints.append(f"{name} is left out from {n:,} points on: {error}")
            else:
                self._record.add(row, sum(loading))
                self._say(setting, n, f"{row.seconds:.3g} s, {self.profile.describe(row)}")

    def _system(self, setting: Setting, n: int) -> tuple[Planner, Bench]:
        sample = self._sources[setting.dimension].sample(n)
        limits, goal = self._limits, self.profile.goal
        t = (setting.scale or 0) / sample.spacing if setting.t is None else setting.t
        bench = Bench(sample, t, goal, self.profile.rtol, limits.deadline, limits.for_reference)
        return Planner(sample, n, goal), bench

    def _measured(self, setting: Setting, n: int, planner: Planner, bench: Bench) -> Measurement:
        if setting.method not in METHODS:
            least = max((row.seconds * n / row.n for row in self._rows(setting)[-1:]), default=0)
            if _SOLVES * least > self._limits.left:
                raise TimeUp
            users = setting.method != SCIPY
            return self._users(setting, bench) if users else bench.measure(setting)
        planned, left = planner(setting), self._limits.left
        # No clock is seen within a factorisation, so what cannot finish must not begin.
        if left < math.inf and _SOLVES * self._expected(setting, planned) > left:
            raise TimeUp
        outlook = self._outlook(setting.dimension)
        row = bench.measure(setting)
        failed = {planned.method} - {row.used}
        rows = [*(m for m in self._rows(setting) if m.n < row.n), row]
        coresets = [(m.n, m.nonzeros) for m in rows if m.used == "coreset"]
        with watched_by(Clock()):  # a row that has come so far is not given up
            planned, target = (each(setting, failed, coresets) for each in (planner, outlook))
        return replace(row, planned=planned, target=target)

    def _expected(self, setting: Setting, planned: Planned) -> float:
        rows = self._rows(setting)
        if rows and (before := rows[-1].planned) and before.method != "coreset":
            return rows[-1].seconds * planned.work / before.work
        return costs.seconds(planned.work)

    def _outlook(self, dimension: int) -> Planner:
        if dimension not in self._outlooks:
            n, source = self.profile.predict_n, self._sources[dimension]
            self._outlooks[dimension] = Planner(source.nearest_to(n), n, self.profile.goal)
        return self._outlooks[dimension]

    def _users(self, setting: Setting, bench: Bench) -> Measurement:
        name, patience = setting.method, self._limits.patience
        first = name not in self._called
        self._called.add(name)
        try:
            return bench.measure_users(setting, self._solvers[name], patience, first=first)
        except StillRunning as error:
            self._halt = f"the solver {name!r} is still running, and would spoil its timing"
            raise SolverFailed(f"{error}, and cannot be stopped, so the sweep ends") from None

    def _omit(self, setting: Setting, n: int, reason: str) -> None:
        self._dropped.add(setting)
        self._record.omit(Omission(setting, n, reason))
        self._say(setting, n, f"left out: {reason}")

    def _say(self, setting: Setting, n: int, text: str) -> None:
        if self._verbose:
            label = setting.label(self.profile.settings)
            print(f"{setting.case_label}, n={n:,}, {label}: {text}", file=sys.stderr, flush=True)
