"""Builds the approximate inverse of the reduced matrix that a plan names."""

from ... import progress
from ...linalg.operators.exact import Tiles
from ...linalg.preconditioners.block_factor import BlockFactor
from ...linalg.preconditioners.coordinates import CoordinateFactor
from ...linalg.preconditioners.factor import Factor
from ...linalg.reduced import ReducedSystem
from .problem import Problem

AnyFactor = Factor | BlockFactor | CoordinateFactor


def approximate_inverse(problem: Problem, kind: str, *, direct: bool = False) -> AnyFactor | None:
    """`direct` says that it gives the answer itself, and does not precondition CG."""
    layout, t = problem.layout, problem.t
    if kind == "none":
        return None
    if kind == "coordinates":
        expansion, earlier = layout.expansion, layout.few_earlier
        assert expansion is not None
        with progress.phase("preconditioner"):
            return CoordinateFactor.build(problem.space, expansion, t, earlier)
    system = problem.system
    if not problem.space.symmetric:
        system = ReducedSystem(Tiles(layout.symmetrized), t, system.anchor)
    if kind == "block":
        return BlockFactor(system, layout.cells)
    pattern = layout.pattern
    with progress.phase("preconditioner"):
        factor = Factor.on_pattern(system.space, t, system.g, pattern)
    return factor if direct or layout.low_dimensional else factor.jittered()
