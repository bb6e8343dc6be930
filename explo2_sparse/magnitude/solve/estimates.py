"""How far weights and their sum are from the true ones, whatever method gave them.

The error is δ = K⁻¹r for the true residual r. A weight depends mostly on the points near it, so
δ is found at some *probes* by one dense solve on the probes, their neighbours, and coarse points
that take up the smooth part. The probes are a random sample, and stand for all points.

Two points at a small distance have nearly the same row, so an error that moves weight between them
hardly shows in r. It can be most of δ, so such pairs are searched for, and are likelier probes.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ... import progress
from ...geometry.neighbors.searches import by_tiles
from ...geometry.spaces.space import Space
from ...linalg import lapack
from ...linalg.entries import to_variogram
from ...linalg.reduced import ReducedSystem, dot, norm
from .residual import Residual, sample_rows

_LEAST_POINTS, _MOST_POINTS, _NEIGHBORS = 400, 2000, 14
# Where the noise of sampled rows hides the magnitude's error, more rows may take this many times
# the solve's predicted work. That is about half its time.
_REDRAWN_WORK = 1.5
CAUTION = 1.5
"""Estimates are meant to lie a little above the truth."""


class Errors(NamedTuple):
    weights: float
    magnitude: float
    top: float | None = None
    """Over the heaviest weights, where they were looked at."""


UNKNOWN = Errors(math.inf, math.inf)


def from_correction(system: ReducedSystem, a: np.ndarray, correction: np.ndarray) -> Errors:
    """Where K⁻¹r itself is at hand."""
    change = system.t * float(dot(system.g_from, correction))
    return relative(system.weights(a), system.weight_changes(correction), change)


def relative(
    w: np.ndarray, changes: np.ndarray, change: float, top: np.ndarray | None = None
) -> Errors:
    """From what the weights and their sum lack."""
    return Errors(
        CAUTION * _ratio(norm(changes), norm(w + changes)),
        CAUTION * _ratio(change, w.sum() + change),
        None if top is None else CAUTION * _ratio(norm(changes[top]), norm((w + changes)[top])),
    )


def _ratio(error: float | np.ndarray, size: float | np.ndarray) -> float:
    ratio = abs(float(error) / float(size)) if size else math.inf
    return math.inf if math.isnan(ratio) else ratio


@progress.phase("estimate")
def estimate(
    residual: Residual,
    risks: list[np.ndarray],
    work: float,
    rng: np.random.Generator,
    weights: np.ndarray | None = None,
    top: np.ndarray | None = None,
) -> Errors:
    """For a fraction of the solve's `work`. Errors are looked for first where `risks` are large.

    Pass the `weights` if the anchor's is not the one that follows from the others, and the
    positions of the `top` for its own error.
    """
    system, a = residual.system, residual.a
    risks = risks if top is None else [*risks, np.bincount(top, minlength=len(a)).astype(float)]
    t, g, own = system.t, system.g, system.weights(a)
    w, stray = (own, 0.0) if weights is None else (weights, (weights - own)[system.anchor])
    if not (np.isfinite(residual.values).all() and np.isfinite(g).all()):
        return UNKNOWN
    # The best multiple of w removes the smoothest part of the error, which probes see worst.
    height, multiple = float(dot(system.g_from, a)), 1.0
    curvature = t * (height - residual.slope()[0]) + (1 + stray) ** 2  # wᵀZw
    if curvature > 0 and system.space.symmetric and not residual.guided:
        multiple = max(0.0, (1 + t * height + stray) / curvature)

    risks = [w, *risks]
    patches = _Patches.of(residual, risks, _affordable(residual, work), rng)
    points, probes, counts = patches.points, patches.probes, patches.counts
    k = system.block(points)
    r = (1 - multiple) * g[points] + multiple * residual.rows(points)
    delta, afresh = _solve(k, np.column_stack([r, g[points]])).T
    true = multiple * a
    true[points] += delta
    if not patches.coarse:
        return relative(w, system.weights(true) - w, system.magnitude(true) - w.sum(), top)

    ours = a[points[probes]]
    wrong = float(dot(counts, (true[points[probes]] - ours) ** 2))
    # Both guesses at ‖w*‖² err upward. That from nothing is the better one where w is far off.
    size = min(float(dot(counts, x**2)) for x in (true[points[probes]], afresh[probes]))
    size *= _ratio(dot(a, a), dot(counts, ours**2)) if ours.any() else 1.0
    alone = system.weights(np.bincount(points, afresh, len(a)))  # the patches' own weighting
    if weights is None:  # the anchor takes up the sum of all other errors
        old, new, apart = (x[system.anchor] for x in (own, system.weights(true), alone))
        wrong += (new - old) ** 2
        size += max(min(abs(new), abs(apart)), abs(new) - abs(new - old)) ** 2

    scaled = replace(residual, a=multiple * a, values=multiple * residual.values)
    scaled = replace(scaled, values=scaled.values + (1 - multiple) * g[residual.at])
    known = t * (multiple - 1) * height - stray
    lack, uncertainty, noise = _lack_of_height(scaled, patches, k, r, delta)
    unsure = min(abs(known + t * lack), abs(w.sum() + known + t * lack)) < 3 * t * noise
    if unsure and not residual.guided:
        scaled = scaled.redrawn(risks, rng, _REDRAWN_WORK * work)
        lack, uncertainty, noise = _lack_of_height(scaled, patches, k, r, delta)
    change, uncertainty = known + t * lack, math.hypot(uncertainty, noise)
    total = w.sum() + change
    if system.space.metric.definite:  # the sample may hide it, but no part has more than the whole
        total = max(total - 2 * t * noise, total / 10, alone.sum())
    magnitude = _ratio(math.hypot(change, t * uncertainty), total)
    errors = Errors(CAUTION * _steadied(wrong, size, alone, len(points)), CAUTION * magnitude)
    return errors if top is None else errors._replace(top=_in_top(patches, a, true, top))


@progress.phase("estimate")
def lacks_at(residual: Residual, probes: np.ndarray) -> np.ndarray:
    """What all the weights lack, by one dense solve that holds only for these distinct points."""
    system, size = residual.system, (_NEIGHBORS + 1) * len(probes)
    points = _Patches.around(system, probes, np.ones(len(probes)), max(size, _LEAST_POINTS)).points
    delta = _solve(system.block(points), residual.rows(points))
    return system.weight_changes(np.bincount(points, delta, len(system.g)))


def _in_top(patches: "_Patches", a: np.ndarray, true: np.ndarray, top: np.ndarray) -> float | None:
    """From those probes that are among the heaviest, if there are any."""
    heavy = np.isin(probed := patches.points[patches.probes], top)
    at, roots = probed[heavy], np.sqrt(patches.counts[heavy])
    error = _ratio(norm(roots * (true - a)[at]), norm(roots * true[at]))
    return CAUTION * error if heavy.any() else None


def _probes(
    residual: Residual, risks: list[np.ndarray], count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """About `count` positions, and how many points each stands for.

    They are drawn from the rows where r is known, which are many more and show where errors are.
    """
    system = residual.system
    partners, distances = _partners(system.space)
    if residual.sampled:
        closest = np.argsort(distances)[: 2 * count]
        greatest = (np.argsort(-np.abs(risk))[: count // 2] for risk in risks)
        residual = residual.including(np.concatenate([closest, partners[closest], *greatest]))
    at, r = residual.at, np.full(len(partners), np.nan)
    r[at] = residual.values
    # If only i and its partner j were wrong, δ_i would be (r_i − r_j)/(2·G_ij).
    gaps, steps = to_variogram(distances[at], system.t), np.nan_to_num(r[at] - r[partners[at]])
    in_pairs = steps / np.where(gaps > 0, gaps, np.inf)
    risks = [*(risk[at] for risk in risks), residual.values, in_pairs]
    taken, counts = sample_rows(risks, count, rng, residual.counts)
    return at[taken], counts


def _partners(space: Space) -> tuple[np.ndarray, np.ndarray]:
    """A near point for each, with its distance. One that is very near is all but sure to be found.

    Such a pair is about equally far from any pivot. So cut the points into √n slabs by their
    distance from one pivot, and sort each by that from another: the two then follow each other.
    A second cut, by half a slab further on, finds the pairs that the first one parted.
    """
    n = len(space)
    first, second = (np.argsort(space.distances_from(i)) for i in (n // 3, 2 * n // 3))
    ranks, width = np.empty(n, np.intp), math.isqrt(n)
    ranks[first] = np.arange(n)
    partners, least = np.arange(n), np.full(n, np.inf)
    for shift in 0, width // 2:
        order = second[np.argsort((ranks[second] + shift) // width, kind="stable")]
        for step in 1, 2:
            left, right = order[:-step], order[step:]
            distances = space.take(left).listed_distances(space, right[:, None])[:, 0]
            for ours, theirs in (left, right), (right, left):
                nearer = np.flatnonzero(distances < least[ours])
                partners[ours[nearer]], least[ours[nearer]] = theirs[nearer], distances[nearer]
    return partners, least


def _steadied(wrong: float, size: float, alone: np.ndarray, count: int) -> float:
    """The relative error, from the probes' guesses at ‖δ‖² and ‖w*‖².

    Weights that are far off do not show where the true ones are large, so the second is then too
    high and erratic. It is met halfway by the norm of the weighting of `count` points `alone`,
    which grows with their number only as far as they are dissimilar.
    """
    error, dissimilar = math.sqrt(_ratio(wrong, size)), np.clip(alone.sum() / count, 0, 1)
    excess = _ratio(math.sqrt(size), norm(alone) * (len(alone) / count) ** (dissimilar / 2))
    pull = min(max(excess, 1 / 9), 100) ** (min(error, 1.0) ** 2 / 2)
    return error * pull * min(max(error / 3, 1), 1.7)


def _lack_of_height(
    residual: Residual, patches: "_Patches", k: np.ndarray, r: np.ndarray, delta: np.ndarray
) -> tuple[float, float, float]:
    """gᵀ(a* − a) = aᵀr + rᵀK⁻¹r, with its uncertainty from the patches and from sampled rows.

    k, r and δ are those of the patches. The coarse points' share of each term is exact, which
    leaves less to the samples.
    """
    system, a, coarse = residual.system, residual.a, slice(patches.coarse)
    smooth, first = _solve(k[coarse, coarse], r[coarse]), patches.points[coarse]
    terms = ((r - np.einsum("ij,j", k[:, coarse], smooth)) * delta)[patches.probes]
    energy = float(dot(r[coarse], smooth) + dot(patches.counts, terms))
    energy = max(energy, float(dot(r, delta)), key=abs)
    linear, noise = residual.slope()
    if residual.sampled and not residual.guided:
        rough = residual.values - np.einsum("ij,j", system.block(residual.at, first), smooth)
        terms = a[residual.at] * rough
        linear = residual.total(terms) + float(dot(system.g[first] - r[coarse], smooth))
        noise = residual.noise(terms)
    return linear + energy, energy / 2, noise


def _affordable(residual: Residual, work: float) -> int:
    """How many points the dense solve may have."""
    space, count = residual.system.space, (work / 4) ** (1 / 3)
    if residual.sampled:
        count = min(count, work / (4 * len(space) * space.pair_work))
    return int(np.clip(count, _LEAST_POINTS, _MOST_POINTS))


@dataclass(frozen=True)
class _Patches:
    points: np.ndarray
    coarse: int
    """So many of the first are coarse; 0 if the points are all that there are."""
    probes: np.ndarray
    """Places among the points."""
    counts: np.ndarray
    """How many points each probe stands for."""

    @classmethod
    def of(
        cls, residual: Residual, risks: list[np.ndarray], size: int, rng: np.random.Generator
    ) -> Self:
        space, anchor = residual.system.space, residual.system.anchor
        if len(space) <= size:
            return cls(np.delete(np.arange(len(space)), anchor), 0, np.empty(0), np.empty(0))
        probes, counts = _probes(residual, risks, int(0.9 * size) // (_NEIGHBORS + 1), rng)
        return cls.around(residual.system, probes, counts, size)

    @classmethod
    def around(
        cls, system: ReducedSystem, probes: np.ndarray, counts: np.ndarray, size: int
    ) -> Self:
        space, anchor = system.space, system.anchor
        probes, counts = probes[probes != anchor], counts[probes != anchor]
        coarse = np.setdiff1d(space.sample(size // 5), [anchor, *probes])
        near = by_tiles(space, _NEIGHBORS, np.append(probes, anchor))
        near = np.setdiff1d(near, [-1, anchor, *coarse, *probes])
        places = len(coarse) + np.arange(len(probes))
        return cls(np.concatenate([coarse, probes, near]), len(coarse), places, counts)


def _solve(k: np.ndarray, r: np.ndarray) -> np.ndarray:
    """By LU, since K may be indefinite or asymmetric. The jitter keeps it from being singular."""
    jittered = k.copy()
    jittered.flat[:: len(k) + 1] *= 1 + 1e-14
    try:
        with lapack.one_blas_thread():
            return np.linalg.solve(jittered, r)
    except np.linalg.LinAlgError:
        return np.full(r.shape, np.nan)
