"""Nearest neighbours among windows: by whole bands of diagonals, by short walks, and by rows.

Each improves `lists`, which are (squares, indices, ceilings): a row of rising d² and their windows
for each of the first windows, and each row's last d², padded like `terms`. A window with NaN as
its FACTOR takes no part. See `diagonals` for the other arguments.
"""

from typing import Any

import numpy as np

from .diagonals import (
    DF,
    DG,
    FACTOR,
    MEAN,
    ROWS,
    SQUARE,
    begin_row,
    direct_square,
    period,
    squares_at,
)
from .distance import aligned_zeros
from .jit import helper, kernel, subroutine
from .simd import WIDTH, Vector, any_at_most, fma, load, splat, splat_eight, store, where_less

WALK = 8
"""How many diagonals a walk covers, on any processor: the lanes of `splat_eight`."""
_REMEMBERED = 4096


@subroutine
def _offer(lists: Any, i: int, j: int, square: float) -> bool:
    """Put j in i's list, unless it is there or too far. Ties go to the lower index."""
    squares, indices, ceilings = lists
    slot = last = squares.shape[1] - 1
    if square > squares[i, last] or (square == squares[i, last] and j > indices[i, last]):
        return False
    known = 0
    for c in range(last + 1):
        known += indices[i, c] == j
    if known:
        return False
    while slot > 0 and (
        square < squares[i, slot - 1]
        or (square == squares[i, slot - 1] and j < indices[i, slot - 1])
    ):
        squares[i, slot], indices[i, slot] = squares[i, slot - 1], indices[i, slot - 1]
        slot -= 1
    squares[i, slot], indices[i, slot] = square, j
    ceilings[i] = squares[i, last]
    return True


@kernel
def merge(lists: Any, squares: np.ndarray, indices: np.ndarray) -> None:
    for i in range(len(squares)):
        for c in range(squares.shape[1]):
            if indices[i, c] >= 0:
                _offer(lists, i, indices[i, c], squares[i, c])


@helper
def _larger(x: Vector, most: Vector) -> Vector:
    """NaN in x is passed over."""
    return where_less(most, x, x, most)


@helper
def _may_improve(
    terms: np.ndarray,
    length: int,
    j: int,
    rows: tuple[int, int],
    moving: tuple[float, float],
    mirrored: bool,
    ceilings: np.ndarray,
    sums: np.ndarray,
) -> tuple[bool, bool]:
    """Advance two rows' sums over the same columns, and tell whether each could gain anything.

    It is for one z-normalised channel, where d² = 2·L − 2·cov·f_i·f_j. Loading the columns is most
    of the work, which is why two rows share it.
    """
    a, b, size, width = np.uintp(rows[0]), np.uintp(rows[1]), terms.shape[1], sums.shape[1]
    df_a, dg_a, twice_a = terms[DF, a] * moving[0], terms[DG, a] * moving[0], 2 * terms[FACTOR, a]
    df_b, dg_b, twice_b = terms[DF, b] * moving[1], terms[DG, b] * moving[1], 2 * terms[FACTOR, b]
    own_a = own_b = theirs = splat(-np.inf)
    for c in range(0, width, WIDTH):
        dg, df = load(terms, DG * size + j + c), load(terms, DF * size + j + c)
        x = fma(df, dg_a, fma(dg, df_a, load(sums, c)))
        y = fma(df, dg_b, fma(dg, df_b, load(sums, width + c)))
        factors = load(terms, FACTOR * size + j + c)
        store(sums, c, x)
        store(sums, width + c, y)
        x, y = x * factors, y * factors
        own_a, own_b = _larger(x, own_a), _larger(y, own_b)
        if mirrored:
            ceiling = load(ceilings, j + c)
            theirs = _larger(fma(x, twice_a, ceiling), _larger(fma(y, twice_b, ceiling), theirs))
    bar = length * (2 - 1e-14)
    own_a, own_b = fma(own_a, twice_a, ceilings[a]), fma(own_b, twice_b, ceilings[b])
    return any_at_most(bar, _larger(own_a, theirs)), any_at_most(bar, _larger(own_b, theirs))


@subroutine
def _offer_row(
    terms: np.ndarray,
    length: int,
    plain: bool,
    ranks: np.ndarray,
    i: int,
    j: int,
    moving: float,
    mirrored: bool,
    sums: np.ndarray,
    lanes: np.ndarray,
    lists: Any,
) -> None:
    ceilings = lists[2]
    for c in range(0, sums.shape[1], WIDTH):
        square = squares_at(terms, length, plain, i, j, c, moving, sums, splat(0.0))[0]
        if not any_at_most(square, _larger(load(ceilings, j + c), splat(ceilings[i]))):
            continue
        store(lanes, 0, square)
        for lane in range(WIDTH):
            other = j + c + lane
            if lanes[lane] <= ceilings[i] and ranks[other] <= ranks[i]:
                _offer(lists, i, other, lanes[lane])
            if mirrored and lanes[lane] <= ceilings[other] and ranks[i] <= ranks[other]:
                _offer(lists, other, i, lanes[lane])


@kernel
def band_neighbors(
    terms: np.ndarray,
    restarts: np.ndarray,
    length: int,
    plain: bool,
    ranks: np.ndarray,
    columns: tuple[int, int],
    first: int,
    width: int,
    mirrored: bool,
    lists: Any,
) -> None:
    """Offer each row its pairs with these columns on `width` diagonals from `first` on, and if
    `mirrored` the columns too. No window takes a neighbour of higher rank.

    The band's second half runs some rows behind its first, so that both meet the same columns.
    """
    half, channels, count, ceilings = width // 2, len(terms) // ROWS, len(lists[0]), lists[2]
    sums = aligned_zeros(2 * channels, half)
    near, far, lanes, zero = sums[:channels], sums[channels:], np.empty(WIDTH), splat(0.0)
    start, idle, cycle = max(first, columns[0] - half + 1), terms.shape[1] - 1, period(length) - 1
    for j in range(start, min(columns[1], count + first + half)):
        a = j - first if j - first < count else idle
        b = j - first - half if j - first >= half else idle
        move_a = move_b = 0.0
        try_a, try_b = a != idle, b != idle
        if try_a:
            move_a = begin_row(
                terms, restarts, length, a, j, j == start or a & cycle == 0, near, zero
            )
        if try_b:
            move_b = begin_row(
                terms, restarts, length, b, j, j == start or b & cycle == 0, far, zero
            )
        if channels == 1 and not plain:
            moving = move_a, move_b
            try_a, try_b = _may_improve(terms, length, j, (a, b), moving, mirrored, ceilings, sums)
            move_a = move_b = 0.0
        if try_a and a != idle:
            _offer_row(terms, length, plain, ranks, a, j, move_a, mirrored, near, lanes, lists)
        if try_b and b != idle:
            _offer_row(terms, length, plain, ranks, b, j, move_b, mirrored, far, lanes, lists)


@kernel
def walk(
    terms: np.ndarray,
    restarts: np.ndarray,
    length: int,
    plain: bool,
    allowed: tuple[int, int, int],
    seeds: np.ndarray,
    reach: int,
    low: int,
    high: int,
    lists: Any,
) -> None:
    """Follow the diagonals around each seed (row, column), from `reach` rows before it until as
    many past it or past the last gain. Only the rows from `low` to `high` change.

    Seeds come by rising row. `allowed` is the first column, the last plus 1, and the exclusion.
    """
    sums, lanes, ceilings = aligned_zeros(len(terms) // ROWS, WALK), np.zeros(WALK), lists[2]
    zero, (first, count, zone) = splat_eight(0.0), allowed
    walked = np.full((_REMEMBERED, 2), -count)  # recent diagonals, and the rows where they ended
    for s in range(len(seeds)):
        row, diagonal = seeds[s, 0], seeds[s, 1] - seeds[s, 0]
        shift = max(diagonal - WALK // 2, -row)
        start, stop = max(row - reach, low, -shift, first - shift - WALK), row + reach
        if walked[diagonal % _REMEMBERED, 0] == diagonal:
            if walked[diagonal % _REMEMBERED, 1] > row + reach // 2:
                continue
            start = max(start, walked[diagonal % _REMEMBERED, 1])
        i, end = start, min(high, count - shift, start + period(length))
        while i < min(stop, end):
            moving = begin_row(terms, restarts, length, i, i + shift, i == start, sums, zero)
            square = squares_at(terms, length, plain, i, i + shift, 0, moving, sums, zero)[0]
            if any_at_most(square, ceilings[np.uintp(i)]):
                store(lanes, 0, square)
                for lane in range(WALK):
                    j = i + shift + lane
                    fits = lanes[lane] <= ceilings[i] and abs(j - i) > zone and j >= first
                    if fits and _offer(lists, i, j, lanes[lane]):
                        stop = max(stop, i + reach // 2)
            i += 1
        for near in range(max(diagonal - 2, shift), diagonal + 3):
            walked[near % _REMEMBERED, 0], walked[near % _REMEMBERED, 1] = near, i


@kernel
def new_matches(indices: np.ndarray, start: int, stop: int) -> np.ndarray:
    """The (row, column) of each match in these rows that does not continue one of the last row."""
    found, count = np.empty(((stop - start) * indices.shape[1], 2), np.intp), 0
    for i in range(start, stop):
        for j in indices[i]:
            known = 0
            for c in range(indices.shape[1] if i else 0):
                known += abs(indices[i - 1, c] + 1 - j) <= 1
            if j >= 0 and not known:
                found[count, 0], found[count, 1] = i, j
                count += 1
    return found[:count].copy()


@kernel
def sift(
    terms: np.ndarray,
    length: int,
    plain: bool,
    allowed: tuple[int, int, int],
    queries: np.ndarray,
    start: int,
    products: np.ndarray,
    sizes: np.ndarray,
    slack: float,
    lists: Any,
) -> None:
    """Offer each query the windows from `start` on that its rough products do not rule out.

    products[channel, q, block, k]·sizes[channel, block] is the product of the query's unit vector
    with a centred window, to within slack·size. Blocks follow each other as in `Sliding`.
    """
    step, (_, count, zone), ceilings = products.shape[3] - length + 1, allowed, lists[2]
    least = np.empty(step)
    for block in range(products.shape[2]):
        j = start + block * step
        span = min(step, count - j)
        for q in range(len(queries)):
            i, hopeful = queries[q], 0
            least[:] = 0
            for channel in range(len(products)):
                own, rough = (
                    terms[channel * ROWS : (channel + 1) * ROWS],
                    products[channel, q, block],
                )
                factors, squares, square = own[FACTOR, j:], own[SQUARE, j:], own[SQUARE, i]
                size = -2 * sizes[channel, block] * np.sqrt(square)
                for k in range(span):
                    least[k] += (rough[k] + slack) * size * factors[k] + squares[k] + square
                means, mean = own[MEAN, j:], own[MEAN, i]
                for k in range(span if plain else 0):
                    least[k] += length * (means[k] - mean) ** 2
            ceiling = ceilings[i]
            for k in range(span):
                hopeful += least[k] < ceiling
            for k in range(span if hopeful else 0):
                if least[k] < ceilings[i] and abs(j + k - i) > zone:
                    _offer(lists, i, j + k, direct_square(terms, length, plain, i, j + k))
