"""Every tuned number of the default strategy, with its reason. They are not for users.

σ is a step in one variable, in the domain's units: with ordinary bounds, in sides of the box.
Halves, guards against rounding, and the limits and step rules of the inner solvers stand where
they are used.
"""

# Rounds
LEAST_ROUND = 12
"""Points. With fewer, the centre, the guesses and the probes would leave no cloud."""
USUAL_ROUND = 32
"""Larger rounds step too seldom, and smaller ones cost more of our time a point."""
ROUND_A_ROOT = 2
"""Times √D, the points of a round: a step then costs O(D²) a point."""
LEAST_ROUNDS = 16
"""A small budget is cut into so many rounds, since σ needs them to settle."""
PATIENCE = 3
"""Rounds, or probes, that a verdict rests on: one or two mislead too often."""
LATENESS = 6
"""Each pending value counts as so many spent, since late values slow every later round."""
QUORUM = 0.25
"""Of a round's values. The next may then begin, so that slow ones leave no worker idle."""
MOST_ROTATED = 16
"""Up to so many variables a cloud's basis is random: Hartley's has too few forms there."""

# The radius
FIRST_SIGMA = 0.1
"""The widest σ of a trust region. A wider cloud is cut short by the bounds."""
LAST_SIGMA = 7e-4
"""Of the widest. A ceiling on σ falls to this, so that a run among ripples settles."""
HOLD = 2.3
"""The ceiling's logarithm falls with this power of the progress, so most of a run stays wide."""
PROBE = 1 / 8
"""A probe's distance in radii: near enough to see ripples, far enough to help the model."""
TARGET_RATIO = 1.2
"""σ is steered to this roughness of the probes. Just over 1, it shrinks on smooth objectives."""
MOST_GROWTH = 1 / 3
"""Of log σ in one adaptation. A single rough round must not undo many smooth ones."""
PACE = 37
"""σ adapts in so many full steps over a run, so that a longer one ends finer,"""
PACE_A_VARIABLE = 3
"""but in at most so many for D evaluations, or it would outrun the model."""
LEAST_RADIUS = 0.25
"""Of the centre's step. A narrower cloud would not reach the points of the last round."""

# The step
LEAST_REACH = 0.4
"""Of σ·√(round size), the step that a round's own slopes support."""
GROWTH = 1.6
"""Of the limit on a step, where the minimum lay at the end of the last or beyond."""

# The radial model
SAMPLE = 200
"""Points beyond 2·D, which give the slopes on both sides. These give some curvature."""
ROOM = 1 / 8
"""Of a sample, kept free for new points. More would leave a fresh one too small,"""
MOST_ROOM = 4
"""and so many times the points that there are, since the room takes memory."""
ELIGIBLE = 4
"""Points from clouds over so many times wider tell of the large-scale form only."""
RANGE = 10
"""Of the kernel, in extents of the sample. It is then nearly cubic, and still well conditioned."""
NUGGET = 0.03
"""In cubed radii. Even a smooth objective has terms that the sample cannot resolve."""
ROUGH_NUGGET = 0.6
"""It grows by this for each unit of roughness, so that ripples are averaged and not fitted,"""
KINK = 20
"""and the kernel by this linear term, in squared radii, so that far points count less."""
BLUR = 1.2
"""In radii. It rounds off the kinks at the points, which would trap a descent."""
DRIFT = 0.3
"""A factor is extended until the log of its radius has changed so much: rebuilding is dear."""
WARP = 5
"""The logarithmic warps that are tried lie this factor apart, around the median value."""
EVIDENCE = 4
"""Times √D, the log-likelihood that separate curvatures must gain. Chance gives less."""
GLIMPSE = 0.2
"""Of that evidence, what the first few steps must show. Most fits end there, and save time."""
CROSSOVER = 6
"""Past so many points a knot, the thresholded solver is the faster."""
NEIGHBORS = 16
"""For each point that is no knot. The solver's time grows with their cube."""

# The region's shape
FULL_SHAPE = 100
"""Past so many variables it is diagonal: no budget could learn a matrix."""
SHAPE_RATE = 0.6
"""How far it follows the model's Hessian in D evaluations. That is itself an estimate,"""
SHAPE_CAUTION = 10
"""which each unit of roughness makes so much less sure,"""
CURVATURES = 4
"""and which is trusted only within this factor of its mean, unless the fit is close."""

# Failures and noise
CLIFF = 300
"""A jump by this factor in the sorted values parts a penalty from the objective proper."""
FEWEST = 4
"""Values. Fewer show no scale that a jump or a trend could be judged by."""
POOR = 0.75
"""The quantile that stands for a bad value: it repels the search, but builds no wall."""
SPIKE = 9
"""Median absolute deviations above a round's median. That is about 6σ, which no slope gives."""
ALIKE = 0.8
"""Where bad values mark a region, the points next to the centre share one fate this often."""
MOST_ODDS = 4.0
"""On the log-odds that bad values come at random, so that the verdict can still turn."""
SUSPECT = 0.5
"""The roughness past which a round has a replicate. A smooth objective would waste it."""
NOISY = 0.25
"""A replicate that differs by this share of the probes' spread shows noise, and not ripples."""
NOISY_PROGRESS = 0.35
"""Under noise the ceiling stops falling here, since a narrower cloud would see only noise."""
NOISY_SAMPLE = 20
"""The sample then grows so many times, to average it out."""
EARLY = 1 / 3
"""Of the budget. Chaos that is met later leaves no time to begin again."""

# Scales and constraints
LOOSE = 1e4
"""A box so many times wider than x0 is large was meant as no limit, and not as a scale."""
APART = 100
"""An x0 so much smaller than the others has a scale of its own; less may be chance."""
FIRST_MARGIN = 1.2
"""In σ. The centre stays so far inside black boxes, so that most of its cloud is feasible,"""
LAST_MARGIN = 0.1
"""and in the end so far, since each margin costs in proportion."""
CUT = 30
"""Times a constraint's usual size. Greater values would blur where it changes sign."""
EDGE = 1.5
"""Of the limit on a step. A guess that gives up the margin needs to go further."""

# The polish
STRIDE = 3
"""The points of a line lie within this factor of its guessed length, which is seldom worse."""
OVERSHOOT = 1 / 16
"""Of the excess. The slopes err, so a restoring step aims so far inside,"""
DEEPER = 4.0
"""and so many times further after each that has gained,"""
DEPTHS = 3
"""but only so often, since feasibility is paid for in the objective."""
LONGER = 3
"""The limit on such a step grows so much after a gain,"""
SHORTEST = 1 / 8
"""and keeps this share of it after a loss: one wild value says little of where the least lies."""

# Which search has its turn
SLOW = 0.28
"""A stall gains less than this share of what a slope of its spread would give,"""
SETTLED = 0.03
"""or less than this share of the first cloud's height above the best value."""
BOWL = 4
"""Spreads. A cloud so far above the best value is too wide, which is no stall."""
CLOSING = 0.2
"""The last share of a run is for closing in: after a wide search, or on the constraints."""
CYCLES = 12
"""A quasi-Newton search needs room for so many gradients, to pay for learning the curvature."""
HORIZON = 50
"""Evaluations a variable. A run over twice as long gains more by restarts than by annealing."""
OUTDONE = 0.01
"""A region that gains under this share of its lag behind an earlier one will not catch up."""

# The wide search
WIDE_LEVEL = 0.7
"""Of the first cloud's height. In a bowl a wide cloud lies at about 1, and is no use."""
WIDE_LAG = 3
"""Its best may lag by so many of the trust region's recent gains, as it starts afresh,"""
WIDE_FALL = 0.6
"""but that credit falls by this each round. Where it pays, it leads within a few."""
WIDE_SIGMA = 0.4
"""Its first σ, which reaches every part of the box."""
MOVED = 30
"""Variables that a candidate moves at first. Few can move far, and leave a basin."""
MOST_MOVED = 0.5
"""Of the variables. The others pass on what the best points have found."""
TRIAL_SHARE = 0.2
"""Of the variables, the least that its first cloud moves. With fewer it lies low in a bowl too."""
CANDIDATES = 16
"""For each point that is chosen. More would exploit the model's errors."""
EXPLORATION = 0.5
"""The weight of magnitude gain beside the model, which still leads the choice."""
WIDE_STEP = 0.7
"""Of σ·√(round size), down the model of the ranks."""
WIDE_RIDGE = 0.3
"""Of the variogram between two points of a cloud: ranks are that far from smooth."""
ELITE = 8
"""The best points of a cloud, which pass on their variables. Fewer would be luck."""
