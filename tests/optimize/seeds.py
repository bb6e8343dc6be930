"""Many runs are chaotic, so that another processor's rounding acts like another seed."""

from itertools import count


def on_most_seeds(works):
    """A sequential sign test of `works(seed)`: successes must lead by 2 before failures lead by 5.

    What works on four seeds in five is refused once in 1,100 times, and what works on one in ten
    passes once in 81. What always works costs two runs.
    """
    lead, seeds = 0, count()
    while -5 < lead < 2:
        lead += 1 if works(next(seeds)) else -1
    return lead > 0


def reaches(target, run):
    """Whether `run`, a partial of `minimize`, gets so low on most seeds. It stops once it has."""
    return on_most_seeds(lambda seed: run(rng=seed, target=target).fun < target)
