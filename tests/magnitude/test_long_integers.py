"""Integers that floats cannot tell apart, such as times in nanoseconds."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import explo2_sparse as ex

START = 1_700_000_000_000_000_000
TIMES = START + 100 * np.arange(100)
ON_A_LINE = pytest.approx(1 + 99 * np.tanh(0.5))  # at t = 0.01
WAVE = np.arange(60) ** 2 % 17


@pytest.mark.parametrize(
    "points",
    [
        TIMES,
        -TIMES,
        TIMES.astype(np.uint64) + np.uint64(2**63),
        TIMES.tolist(),
        [[time, 0.5] for time in TIMES.tolist()],
        pd.DataFrame({"t": TIMES, "x": 0.5}),
        pd.Series(TIMES, dtype="Int64"),
        pl.Series(TIMES),
        pl.DataFrame({"x": 0.5, "t": TIMES}),
    ],
)
def test_they_are_centred_before_they_become_floats(points):
    assert ex.weighting(points, 0.01).magnitude == ON_A_LINE
    s = ex.GrowingSet(points[:50], 0.01)
    s.extend(points[50:])
    assert s.magnitude == ON_A_LINE


def test_one_far_point_does_not_decide_the_offset():
    assert ex.weighting(np.append(0, TIMES), 0.01).magnitude - 1 == ON_A_LINE


def test_a_set_may_take_them_one_by_one():
    s = ex.GrowingSet([], 0.01)
    for time in TIMES:
        s.add(time)
    assert s.magnitude == ON_A_LINE
    assert_allclose(s.gain([TIMES[-1] + 100, TIMES[0] - 100]), np.tanh(0.5))
    assert_allclose(s.points[:, 0], TIMES, rtol=1e-15)


@pytest.mark.parametrize("normalize", [True, False])
def test_two_series_keep_their_digits_and_their_levels(normalize):
    def distances(offset):
        series, other = WAVE + offset, 3 * WAVE[::-1] + 5 + offset
        gappy = pd.Series(series, dtype="Int64").mask(np.arange(60) == 30)
        return np.concatenate(
            [
                ex.matrix_profile(gappy, 8, other=other, normalize=normalize).distances,
                ex.match(other[:8], series, 3, normalize=normalize).distances,
            ]
        )

    assert_allclose(distances(START), distances(0), atol=1e-9)


@pytest.mark.parametrize(
    "call",
    [
        lambda: ex.weighting(np.append(TIMES, -TIMES), 0.01),
        lambda: ex.weighting(TIMES.reshape(-1, 4), 1.0, "correlation"),
        lambda: ex.GrowingSet([0.0], 0.01).add(TIMES[1]),
        lambda: ex.Coreset([TIMES[i : i + 1, None] for i in range(5)], 0.01),
        lambda: ex.Coreset([0.0, 1.0], 0.01).score([TIMES[1]]),
        lambda: ex.Coreset([ex.Windows(START + WAVE + i, 8, normalize=False) for i in (0, 99)]),
    ],
)
def test_they_are_refused_where_no_offset_serves(call):
    with pytest.raises(ValueError, match="too long for floats"):
        call()
