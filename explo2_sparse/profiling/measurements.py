"""The rows of a profile."""

import math
from dataclasses import dataclass, field

from ..magnitude.result import History
from .planning import Planned
from .settings import Setting


@dataclass(frozen=True)
class Measurement:
    """One solve."""

    setting: Setting
    n: int
    t: float
    seconds: float
    phases: dict[str, float]
    """Seconds in neighbours, assembly, preconditioner, iterations, and the rest."""
    peak_bytes: int
    """Allocated during the solve, beyond the points, as `tracemalloc` sees it."""
    nonzeros: int
    iterations: int
    residual: float
    """Scaled, for the true Z."""
    error: float | None
    """Of the magnitude, relative to that of the reference."""
    warm_seconds: float | None
    """Starting from the weights at a scale a tenth larger."""
    warm_iterations: int | None
    weights_error: float = math.nan
    """As the solve estimated it. For another's solver, the true error and the reference's own."""
    true_weights_error: float | None = None
    """Against the reference. None if there is none that is accurate enough to tell."""
    used: str | None = None
    """The method that gave the weights, which is not always the one asked for."""
    top_error: float | None = None
    """With `top`, as `weights_error` over the greatest weights."""
    true_top_error: float | None = None
    recall: float | None = None
    """The share of the true neighbours that its search finds."""
    history: History = field(default=History(), repr=False)
    """Its errors are against the reference if there is one, and then with `top` over those."""
    warm_history: History = field(default=History(), repr=False)
    planned: Planned | None = field(default=None, repr=False)
    """What `plan` foresees for this solve. Another's solver has none."""
    target: Planned | None = field(default=None, repr=False)
    """And for the same setting at the size that is to be predicted."""


@dataclass(frozen=True)
class Omission:
    """A setting that was not measured at this size, nor at any larger one."""

    setting: Setting
    n: int
    reason: str
