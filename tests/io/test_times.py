"""A series is put in order of time. Repeated times are refused, and missing ones are gaps."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from explo2_sparse.errors import InputError
from explo2_sparse.geometry.spaces.samples import Samples
from explo2_sparse.io.table import Wishes
from explo2_sparse.io.times import read_series

VALUES = np.r_[0.5:9, [np.nan] * 3, 12.5:30]
DAYS = pd.date_range("2023-12-20", periods=30)
MONTHS = pd.date_range("2001-03-01", periods=30, freq="MS")
SECONDS = DAYS.to_numpy().astype("datetime64[s]").astype(int)
TIMES = {
    "no comma": {"when": [f"{day:%b} {day.day} {day.year}" for day in DAYS]},
    "ordinals": {"when": DAYS.strftime("%dth %B %Y")},
    "a zone's name": {"when": DAYS.strftime("%d.%m.%Y 00:00:00 UTC")},
    "asctime": {"when": DAYS.strftime("%a %b %d 08:30:00 %Y")},
    "serial": {"Date": 45_000 + np.arange(30)},
    "serial under any name": {"Tag": 45_000 + np.arange(30)},
    "units below the name": {"t\n(s)": np.arange(30) / 10},
    "serial hours": {"Date": (45_000 + np.arange(30) / 24).round(5)},
    "digits": {"day": DAYS.strftime("%Y%m%d").astype(int)},
    "seconds": {"ts": SECONDS},
    "nanoseconds": {"t": 1_700_000_000 * 10**9 + 100 * np.arange(30)},
    "elapsed": {"Time (s)": np.arange(30) / 10},
    "durations": {"since": pd.to_timedelta(np.arange(30) * 5, "h")},
    "years": {"Year": 1990 + np.arange(30)},
    "year and month": {"year": MONTHS.year, "month": MONTHS.month},
    "quarters": {"q": pd.period_range("2020Q2", periods=30, freq="Q").astype(str)},
    "year and its months' names": {"Year": MONTHS.year, "Month": MONTHS.strftime("%b")},
    "hours with points": {
        "Time": pd.date_range("2024", periods=30, freq="10min").strftime("%H.%M.%S")
    },
    "working days": {"date": pd.bdate_range("2024-01-03", periods=30)},
    "weeks": {"": (weeks := pd.period_range("2023-11-01", periods=30, freq="W")).astype(str)},
    "numbered weeks": {"w": weeks.start_time.strftime("%G-W%V")},
    "weeks in words": {"w": weeks.start_time.strftime("Week %V %G")},
    "spans of days": {"": [f"{w.start_time:%d.%m.%Y} - {w.end_time:%d.%m.%Y}" for w in weeks]},
    "numbered months": {"m": MONTHS.strftime("%YM%m")},
    "seasons": {"season": [f"{1980 + i}/{(81 + i) % 100:02}" for i in range(30)]},
    "fiscal years": {"": [f"FY{1990 + i}" for i in range(30)]},
    "unnamed years": {"": 1990 + np.arange(30)},
    "years under any name": {"Año": 1990 + np.arange(30)},
    "unnamed seconds": {"": np.arange(30) / 4},
    "unnamed Unix times": {"": SECONDS},
    "unnamed months": {"": MONTHS.strftime("%Y%m")},
    "short names of the parts": {"YYYY": DAYS.year, "MM": DAYS.month, "DD": DAYS.day},
    "whole days": {"": pd.to_timedelta(np.arange(30), "D")},
    "hours past a day": {"run": [f"{5 * i}:00:00" for i in range(30)]},
    "date and time": {
        "d": (h := pd.date_range("2024-01-31", periods=30, freq="5h")).date,
        "c": h.time,
    },
}


def series(file, content, **wishes):
    return read_series(file(content), Wishes(**wishes)).values[:, 0]


@pytest.mark.parametrize("kind", TIMES)
def test_newest_first_with_missing_times(file, kind):
    frame = pd.DataFrame({**TIMES[kind], "v": VALUES}).dropna()[::-1]
    assert_array_equal(series(file, frame.to_csv(index=False)), VALUES)
    assert_array_equal(series(file, frame.to_csv(index=False), gaps=False), frame.v[::-1])


def as_durations(frame, buffer):
    """As a spreadsheet has them, where pandas writes numbers of days."""
    book = openpyxl.Workbook()
    for row in [
        ("", "v"),
        *zip(((frame.index - DAYS[0]) / 4).to_pytimedelta(), frame.v, strict=True),
    ]:
        book.active.append(row)
    book.save(buffer)


SAVERS = {
    "xlsx": lambda f, to: f.to_excel(to),
    "xlsx of days": lambda f, to: f.set_axis(f.index - DAYS[0]).to_excel(to),
    "xlsx of hours": lambda f, to: f.set_axis((f.index - DAYS[0]) / 24).to_excel(to),
    "xlsx of durations": as_durations,
    "one row": lambda f, to: f.T.to_csv(to),
    "parquet": lambda f, to: f.tz_localize("Asia/Tokyo").to_parquet(to),
    "periods": lambda f, to: f.to_period("D").to_parquet(to),
    "durations": lambda f, to: f.set_axis(f.index - DAYS[0]).to_parquet(to),
    "a column of durations": lambda f, to: (
        f.assign(d=f.index - DAYS[0]).sort_index(ascending=False).to_parquet(to, index=False)
    ),
    "years": lambda f, to: f.set_axis(1990 + (f.index - DAYS[0]).days).to_parquet(to),
    "json": lambda f, to: f.set_axis(f.index.as_unit("ms").astype(int)).to_json(to),
    "two rows of names": lambda f, to: pd.concat({"a": f}, axis=1).rename_axis("date").to_csv(to),
}


@pytest.mark.parametrize("kind", SAVERS)
def test_shuffled_in_any_format(file, kind):
    frame = pd.DataFrame({"v": VALUES}, DAYS).dropna().sample(frac=1, random_state=0)
    SAVERS[kind](frame, buffer := io.BytesIO())
    assert_array_equal(series(file, buffer.getvalue()), VALUES)


def test_measurements_and_the_numbers_of_rows_are_no_times(file):
    frame = pd.DataFrame({"v": [1.5, 2.5, 3.5]}, [7, 2, 3])
    laps = frame.assign(lap=pd.to_timedelta(frame.index, "D"))
    stocks = frame.set_axis([7.5, 2.5, 3.5]).to_csv(index_label="index")
    for content in frame.to_csv(), laps.to_csv(), laps.to_parquet(), stocks:
        assert series(file, content, columns=["v"]).tolist() == [1.5, 2.5, 3.5]


def test_unknown_periods_are_refused(file):
    for times in ("2021H1", "2020H2", "2020H1"), ("2 ene 2024", "1 ene 2024"), ("0:02.5", "0:01.5"):
        with pytest.raises(InputError, match=r"can be read.*--time none"):
            series(file, "v,w\n" + "".join(f"1.5,{time}\n" for time in times))


@pytest.mark.parametrize(
    ("rows", "message", "wishes", "expected"),
    [
        ("2024-01-01,a,1 2024-01-01,b,2", "2024-01-01 is there more", {"time": "none"}, [1, 2]),
        ("1.Okt.2024,a,1 2.Okt.2024,a,2", "can be read.*--time none", {"time": "none"}, [1, 2]),
        ("2024-01-01,a,1 ,a,2 2024-01-03,a,3", "line 3.* no time", {"time": "none"}, [1, 2, 3]),
        ("01/02/2024,a,1 02/01/2024,a,2", "--date-order", {"date_order": "dmy"}, [2, 1]),
        (
            "1970-01-01T09:00,a,1 2024-01-01T09:00,a,2 2024-01-01T09:01,a,3",
            "--no-gaps",
            {"gaps": False},
            [1, 2, 3],
        ),
    ],
)
def test_times_that_make_no_series_are_refused(file, rows, message, wishes, expected):
    content = "\n".join(["date,shop,v", *rows.split()])
    with pytest.raises(InputError, match=message):
        series(file, content)
    assert series(file, content, **wishes).tolist() == expected


@pytest.mark.parametrize(
    ("times", "gaps"),
    [
        (pd.bdate_range("2024-01-03", periods=8), 0),
        (DAYS[:10].delete([6, 7]), 2),
        (pd.date_range("2024", periods=35, freq="h").delete(slice(3, None, 7)), 5),
        (DAYS[[0, 1, 2, 5, 8, 11, 14, 18]], 11),
    ],
    ids=["a weekend", "two other days", "every seventh hour", "most days"],
)
def test_a_file_and_a_pandas_series_have_the_same_gaps(file, times, gaps):
    own = pd.Series(1.5, pd.DatetimeIndex(times, freq=None), name="v")
    kept = np.flatnonzero(~np.isnan(series(file, own.to_csv())))
    assert kept[-1] + 1 == len(times) + gaps
    assert Samples.of(own).skipped.sum() == gaps
    assert_array_equal(Samples.of(own).jumps, np.flatnonzero(np.diff(kept) > 1) + 1)


def test_one_sample_off_the_grid_is_refused(file):
    times = sorted([*range(0, 300, 10), 102])
    with pytest.raises(InputError, match=r"uneven.* from 100 to 102"):
        series(file, "time,v\n" + "".join(f"{time},1.5\n" for time in times))


def test_the_times_can_be_named_and_labels_follow_them(file):
    path = file("sent,due,n,v\n2024-01-01,2024-03-02,a,1\n2024-01-01,2024-03-01,b,2")
    table = read_series(path, Wishes(time="due", label="n"))
    assert (table.values.tolist(), table.texts) == ([[2], [1]], {"n": ["b", "a"]})


def test_an_empty_row_is_a_gap_unless_times_say_otherwise(file):
    assert_array_equal(series(file, "a,b\n1,2\n,\n3,4"), [1, np.nan, 3])
    assert_array_equal(series(file, "t,v\n2024-01-01,1\n,\n2024-01-02,3"), [1, 3])
    with pytest.raises(InputError, match="line 3 is blank"):
        series(file, "v\n1\n\n3\n4")
    assert_array_equal(series(file, "v\n1\n\n3\n4", missing=[""]), [1, np.nan, 3, 4])
    assert_array_equal(series(file, "v\n\n1\n\n3\n\n4\n\n"), [1, 3, 4])
