"""A series is put in order of time. Repeated times are refused, and missing ones are gaps."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import explo2_sparse as ex

DAYS = pd.date_range("2020-01-01", periods=300)
WALK = np.random.default_rng(0).normal(size=300).cumsum()
KEPT = np.delete(np.arange(300), [100, 200, 201, 202])
INDICES = {
    "days": DAYS,
    "summer time": DAYS.tz_localize("Europe/Rome"),
    "dates": pd.Index(DAYS.date),
    "text": DAYS.strftime("%Y-%m-%d"),
    "day first": DAYS.strftime("%d.%m.%Y"),
    "month first": DAYS.strftime("%m/%d/%Y"),
    "in words": DAYS.strftime("%b %d %Y"),
    "slashes": DAYS.strftime("%Y/%m/%d"),
    "arrow": DAYS.astype("timestamp[ms][pyarrow]"),
    "a level": pd.MultiIndex.from_product([["shop"], DAYS]),
    "months": pd.date_range("1990", periods=300, freq="MS"),
    "periods": pd.period_range("1990", periods=300, freq="Q"),
    "quarters as text": pd.period_range("1990", periods=300, freq="Q").astype(str),
    "weeks as text": pd.period_range("1990", periods=300, freq="W").astype(str),
    "months as days": pd.date_range("1990", periods=300, freq="MS").strftime("%d/%m/%Y"),
    "weekdays": pd.bdate_range("2020", periods=300),
    "six days": pd.bdate_range("2020", periods=300, freq="C", weekmask="1111011"),
    "durations": pd.to_timedelta(np.arange(300) + 0.1 * np.sin(np.arange(300)), "s"),
}


@pytest.mark.parametrize("kind", INDICES)
def test_rows_in_any_order_and_with_missing_times(kind, rng):
    series = pd.Series(WALK, INDICES[kind])
    shuffled = ex.matrix_profile(series.iloc[rng.permutation(300)], 20)
    assert_array_equal(shuffled.distances, ex.matrix_profile(WALK, 20).distances)
    filled = np.where(np.isin(np.arange(300), KEPT), WALK, np.nan)
    expected = ex.matrix_profile(filled, 20).distances[KEPT[:-19]]
    assert_allclose(ex.matrix_profile(series.iloc[KEPT[::-1]], 20).distances, expected)


def test_every_function_follows_the_rule():
    series = pd.Series(WALK, DAYS).iloc[KEPT[::-1]]
    across = ~np.isfinite(ex.matrix_profile(series, 20).distances)
    assert across.sum() == 2 * 19
    assert_array_equal(np.isnan(ex.window_weighting(series, 20).weights), across)
    assert_array_equal(ex.window_coweighting(series, 20).profile.indices < 0, across)
    assert_array_equal(np.isnan(ex.Coreset(w := ex.Windows(series, 20)).score(w)), across)
    assert not across[ex.matrix_profile(WALK, 20, other=series).indices].any()
    assert ex.match(series[-60:-40], series).starts == 40
    assert ex.match(WALK[KEPT][90:110], series).distances > 0.1
    assert ex.matrix_profile(series, 20).distance(0, 90) == np.inf
    with pytest.raises(ValueError, match="times are missing"):
        ex.match(series[-110:-90], series)
    with pytest.raises(ValueError, match="jump in time"):
        ex.weighting(ex.Windows(series, 20))


def test_an_index_with_a_calendar_of_its_own_has_no_gaps():
    hours = pd.date_range("2020", periods=300, freq="bh")
    assert np.isfinite(ex.matrix_profile(pd.Series(WALK, hours), 20).distances).all()


@pytest.mark.parametrize(
    ("index", "message"),
    [
        (DAYS[:150].repeat(2), "the time 2020-01-01.* more than once"),
        (pd.MultiIndex.from_product([DAYS[:150], ["north", "south"]]), "more than once"),
        (["01/02/2020", "02/01/2020"], "several orders"),
        (DAYS.strftime("%d Okt %Y"), "not all times.* can be read"),
        (DAYS[1:].insert(9, pd.NaT), "without a time"),
        (DAYS[1:].insert(0, DAYS[9] + pd.Timedelta("1h")), "uneven.* to 2020-01-10 01:00"),
        (DAYS + pd.to_timedelta(np.arange(300) // 10, "D"), "every window"),
    ],
)
def test_times_that_make_no_series_are_refused(index, message):
    with pytest.raises(ValueError, match=message):
        ex.matrix_profile(pd.Series(WALK[: len(index)], index), 20)


def test_the_missing_value_of_pandas_is_a_gap():
    frame = pd.DataFrame({"x": WALK, "n": np.arange(300.0) ** 2 % 17})
    frame.iloc[[50, 150], 1] = np.nan
    expected = ex.matrix_profile(frame, 20).distances
    for same in frame.convert_dtypes(), frame.convert_dtypes(dtype_backend="pyarrow"):
        assert_array_equal(ex.matrix_profile(same, 20).distances, expected)
    with pytest.raises(ValueError, match="row 50, column 1"):
        ex.weighting(frame.convert_dtypes(), 1.0)
