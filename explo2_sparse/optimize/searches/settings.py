"""Every setting of the default strategy. They were tuned together, and are not for users."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    """σ is the trust region's radius over √D: a step in one variable, in sides of the cube."""

    # Rounds
    least_round: int = 12
    usual_round: int = 32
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
    large_start: float = 0.6
    """Large batches start at this share of the first σ: they have few rounds to shrink it in."""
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
    crease_radius: float = 1.2
    """As shares of the centre's step. The second holds once a narrow region has slowed."""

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
    """It uses points from clouds up to this many times wider than the present one, for each usual
    round in a large one."""
    kernel_range: float = 10.0
    """In extents of the sample. The next four are in powers of the radius."""
    kink: float = 20.0
    nugget: float = 0.03
    rough_nugget: float = 0.6
    blur: float = 1.2
    blurred: float = 1.5
    """Where the objective is rough, it tells no points apart within so many radii."""
    noisy_sample: int = 20
    noisy_numbers: int = 2**24
    """Under noise the sample grows so many times, while its size times the knots is under this."""
    crossover: float = 6.0
    """Past so many points a knot, the thresholded solver is the faster."""
    full_shape: int = 100
    """Up to this many variables the region's shape is a matrix; past it, a diagonal."""
    shape_rate: float = 0.6
    """How fast the shape follows the model's Hessian,"""
    shape_caution: float = 10.0
    """and how much roughness slows that."""

    # Black-box constraints
    margins: tuple[float, float] = (1.2, 0.1)
    """The centre stays so many σ inside them, at first and at last,"""
    ventures: tuple[float, ...] = (0.8, 0.5, 0.95, 0.25, 1.1, 0.65, 0.9, 1.0)
    """and some points give up these shares of that. Larger rounds and the last take more."""
    polish_cycles: int = 3
    polish_share: float = 0.22
    """So many cycles on finite differences end a run, if two or more fit in this share of it."""

    # When to go wide
    least_dimension: int = 30
    """In fewer variables a trust region converges soon, and a restart serves better."""
    latest_stall: float = 0.6
    """As a share of the horizon."""
    patience: float = 0.09
    """Progress is judged over this share of it, but at least three rounds and D/2 evaluations,"""
    smooth: float = 0.8
    hurried_smooth: float = 1.2
    """and only while the roughness is under the first, or in four large rounds the second."""
    stalled: float = 0.11
    """A stall gains less than this share of what a slope would give,"""
    bowl: float = 4.0
    """with a cloud no more spreads than this above the best value,"""
    earliest_stall: int = 8
    """after so many rounds, which the radius needs to settle."""
    slow: float = 0.28
    earliest_slow: int = 6
    """Progress under the first share, after so many rounds, counts as a stall too,"""
    slow_horizon: int = 25
    """up to so many evaluations a variable. A longer run can wait for a true one."""
    narrow: float = 0.04
    """Under this σ a crease may be the cause."""
    settled: float = 0.03
    """A run has settled if the best value was under this level before those rounds."""

    # What the rays must show
    rays: int = 8
    """In a set. There are at most two sets."""
    irregular: float = 0.07
    middle_level: float = 0.65
    end_level: float = 0.75
    """Either they are so irregular, with half their middles and one end under these levels,"""
    plateau: tuple[float, float] = (0.15, 0.016)
    """or this share of them have a point under this level, or one beats the best value."""

    # The wide search
    wide_until: float = 0.8
    """As a share of the horizon."""
    wide_trial: tuple[float, int] = (0.2, 5)
    """Its trial lasts this share of the horizon, but at most so many evaluations a variable."""
    proof: int = 2
    handicap: float = 0.5
    """Unless so many points of its clouds beat the trust region, less this share of its last gain,
    or half a cloud lies under the level `settled`, that goes on."""
    wide_sigmas: tuple[float, float] = (0.4, 0.13)
    """σ falls geometrically from the first to the second,"""
    wide_level: float = 0.5
    """but starts lower in proportion as the rays' ends lie above this level."""
    moved: float = 0.3
    most_moved: int = 30
    """At the first σ a candidate moves this share of the variables, but at most so many."""
    inherited: float = 0.5
    """It takes this share from one of the best points."""
    candidates: int = 16
    """For each point of the cloud."""
    wide_gain: float = 0.5
    """The weight of magnitude gain beside the model, both in standard deviations."""
    wide_step: float = 0.7
    """In units of σ·√(round size)."""
    elite: int = 8
    elite_pull: float = 0.4
    """The centre then goes this share of the way to a mean of so many of a cloud's best points."""
    wide_sample: int = 300
    """The model has so many of the latest points,"""
    wide_range: float = 4 / 3
    """this range in radii,"""
    wide_ridge: float = 0.3
    """and this ridge, as a share of the variogram between two points of the cloud."""
    closing_sigma: float = 0.03
    """The trust region that follows starts at this σ."""

    # Chaos
    chaos: float = 20.0
    """Noise is chaos if it is so many times the differences near the start,"""
    latest_chaos: float = 0.35
    """and shows within this share of the horizon."""
    cautious_sigmas: tuple[float, float] = (0.0125, 0.04)
    """The search on ranks then starts over from the epoch's start, with these."""

    # When to stop averaging ripples out
    rugged: float = 1.2
    trend: tuple[float, float] = (0.5, 0.2)
    """At this roughness, if clouds fall by under so many spreads in this share of the horizon,"""
    descent: int = 40
    """with at most so many evaluations a variable left, since a longer run can anneal through;"""
    fruitless: float = 0.5
    """or if this share of it has not beaten the first round."""
    within_ripple: float = 0.3
    """The search then descends the best point's ripple, with σ under that at which values rise this
    share of the way to the cloud's."""

    # Restarts
    horizon: int = 50
    """The first epoch anneals over at most this many evaluations a variable. Each later one has
    twice the horizon of the last."""
    converged: float = 1e-11
    """An epoch ends when its recent gain is under this share of its whole gain,"""
    outdone: float = 0.01
    """or under this share of its lag behind an earlier epoch."""

    def is_large(self, size: int) -> bool:
        return size >= 2 * self.usual_round
