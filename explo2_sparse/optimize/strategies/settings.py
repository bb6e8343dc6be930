"""Every setting of the default strategy. They were tuned together, and are not for users."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    """σ is the trust region's radius over √D: a step in one variable, in sides of the cube."""

    # Rounds
    least_round: int = 12
    least_probes: int = 3
    probe: float = 1 / 8
    """A probe's distance from the centre, in radii."""
    line: tuple[float, ...] = (0.5, 2.0, 0.75, 1.4, 3.0, 0.2)
    """Points on the line of the last step, as shares of it. Larger rounds take more of them."""

    # The radius
    first_sigma: float = 0.1
    last_sigma: float = 7e-5
    """A ceiling on σ falls from the first to this, and its logarithm with the progress to the
    power `hold`."""
    hold: float = 2.3
    noisy_progress: float = 0.35
    """Under noise the ceiling stops falling at this share of the run."""
    target_ratio: float = 1.2
    """σ is steered to this ratio of the probes' spread to the cloud's, over `probe`."""
    steering: float = 1.5
    pace: float = 25.0
    """σ adapts in so many full steps over a run,"""
    pace_a_variable: float = 2.0
    """but in no more than these for D evaluations,"""
    most_pace: float = 3.0
    """and than these in one round."""
    least_radius: float = 0.25
    """As a share of the centre's step."""

    # The step
    least_reach: float = 0.4
    """The limit on a step is at least this share of σ·√(round size)."""
    growth: float = 1.6
    """Of that limit, after a good step."""
    stride: float = 0.85
    """A step goes this share of the way, except to a bound and in the last round. The model's
    slopes are partly stale, and whole steps zigzag."""

    # The radial basis model
    eligible: float = 4.0
    """It uses points from clouds up to this many times wider than the present one."""
    kernel_range: float = 10.0
    """In extents of the sample. The next four are in powers of the radius."""
    kink: float = 20.0
    nugget: float = 0.03
    rough_nugget: float = 0.6
    blur: float = 1.2
    blurred: float = 1.5
    """Where the objective is rough, it tells no points apart within so many radii."""
    full_shape: int = 100
    """Up to this many variables the region's shape is a matrix; past it, a diagonal."""
    shape_rate: float = 0.6
    """How fast the shape follows the model's Hessian,"""
    shape_caution: float = 10.0
    """and how much roughness slows that."""

    # Restarts
    horizon: int = 50
    """The first epoch anneals over at most this many evaluations a variable. Each later one has
    twice the horizon of the last."""
    converged: float = 1e-11
    """An epoch ends when its recent gain is under this share of its whole gain,"""
    outdone: float = 0.01
    """or under this share of its lag behind an earlier epoch."""
