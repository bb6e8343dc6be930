"""A coreset's errors, from local solves among its members and its runners-up.

The rounds' changes cannot show that the last round took all the points that matter, nor that it
passed some by. A probe sees both, but only as far as the runners-up hold the gain that is left.
"""

import math
from typing import NamedTuple

import numpy as np

from ....geometry.spaces.duplicates import find_copies
from ....geometry.spaces.parts import PartedSet
from ....linalg.operators.exact import Tiles
from ....linalg.reduced import ReducedSystem, norm
from ..estimates import CAUTION, estimate, lacks_at
from ..problem import heaviest
from ..residual import Residual, sample_rows
from .candidates import Gains

_SAMPLE = 512
# So many runners-up are scanned for likely errors. Twice as many points get a whole residual.
_SCANNED = 3000
# Probes among the heaviest members, and among the runners-up that might join those.
_HEAVY, _RIVALS = 64, 12
_WORK = 2e9
# Probes are few and local, so another estimate may lie this far under theirs, or above.
_UNDER, _ABOVE = 1.3, 1.5


class Probed(NamedTuple):
    errors: dict[str, float]
    """Against the members and the runners-up together."""
    cover: float
    """The runners-up's share of the gains of all the points."""
    seen: float
    """How much it shows of what the light points do together: none, unless they are few."""

    def bounded(self, measure: str, error: float, *, from_above: bool) -> float:
        """Another estimate, moved towards this one.

        The other points' gains overlap, so the error grows at most as their sum, and about as its
        fourth root.
        """
        if not math.isfinite(own := self.errors.get(measure, math.inf)):
            return error
        likely = own / max(self.cover, 0.1) ** 0.25
        if from_above and self.cover:
            halfway = math.sqrt(error * _ABOVE * likely)
            error = min(error, halfway, _ABOVE * own / self.cover)
        return max(error, likely / _UNDER)


def probe(
    points: PartedSet,
    gains: Gains,
    members: np.ndarray,
    runners_up: np.ndarray,
    top: int | None,
    counts: np.ndarray | None,
    rng: np.random.Generator,
) -> Probed:
    """The `gains` are over the `members`. Each point stands for its `counts` copies."""
    scanner, positions = gains.scanner, np.append(members, runners_up)
    space = points.encode(points.read(positions))
    cover = _cover(points, gains, positions, runners_up, rng)
    copies = find_copies(space, scanner.t)
    space, positions = space.take(copies.originals), positions[copies.originals]
    w = copies.gather(np.pad(scanner.weights, (0, len(runners_up))))
    best = np.flatnonzero(copies.originals >= len(members))[:_SCANNED]
    likely, drained = np.zeros((2, len(w)))
    likely[best] = gains.weights(space.take(best))
    np.add.at(drained, copies.groups[scanner(space.take(best)).nearest], np.abs(likely[best]))

    system = ReducedSystem(Tiles(space), scanner.t, int(copies.groups[scanner.members.centre]))
    many, nothing = len(w) > 2 * _SCANNED, np.zeros(len(w))
    residual = Residual.measured(
        system, system.unknowns(w), [likely], rng, sample=many, guess=nothing
    )
    found = estimate(residual, [likely], _WORK, rng)
    errors = {"weights_error": found.weights, "magnitude_error": found.magnitude}
    if top is not None:
        shares = np.ones(len(w)) if counts is None else counts[positions]
        errors["top_error"] = _in_top(residual, w, likely, drained, top, shares, rng)
    return Probed(errors, cover, 0.0 if many else cover**4)


def _cover(
    points: PartedSet,
    gains: Gains,
    known: np.ndarray,
    runners_up: np.ndarray,
    rng: np.random.Generator,
) -> float:
    """From a sample of the runners-up, and one of the points that are not `known`."""

    def total(positions: np.ndarray) -> float:
        return float(gains(points.encode(points.read(positions))).sum()) if len(positions) else 0.0

    few = rng.choice(runners_up, _SAMPLE) if len(runners_up) else runners_up
    ours = total(few) * len(runners_up)
    others = rng.integers(len(points), size=_SAMPLE)
    others = others[~np.isin(others, known)]
    rest = total(others) * len(points)
    return ours / (ours + rest) if rest else 1.0


def _in_top(
    residual: Residual,
    w: np.ndarray,
    likely: np.ndarray,
    drained: np.ndarray,
    count: int,
    copies: np.ndarray,
    rng: np.random.Generator,
) -> float:
    """Runners-up would get about the `likely` weights, and that is `drained` from each member."""
    top, rivals = heaviest(w, count, copies), heaviest(likely / copies, _RIVALS)
    taken, counts = sample_rows([w[top], drained[top]], _HEAVY, rng)
    if len(top) <= _HEAVY:
        taken, counts = np.arange(len(top)), np.ones(len(top))
    heavy, rivals = top[taken], np.setdiff1d(rivals, top)
    lacks = lacks_at(residual, np.append(heavy, rivals))
    joining = (w + lacks)[rivals] / copies[rivals] > (w / copies)[top[-1]]
    wrong = np.append(np.sqrt(counts) * lacks[heavy], lacks[rivals[joining]])
    return CAUTION * float(norm(wrong) / norm(w[top]))
