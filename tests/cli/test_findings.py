"""The commands for anomalies, outliers and picks."""

import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def frame(rng):
    values = {
        "flow": np.sin(np.arange(600) / 3) + rng.normal(0, 0.05, 600),
        "heat": rng.random(600),
    }
    frame = pd.DataFrame(values, pd.date_range("2024", periods=600, name="day"))
    frame.iloc[400:460, 0] = 0.5
    frame.to_csv("s.csv")
    frame[:300].to_csv("clean.csv")
    return frame


def test_a_series_with_no_window_gives_dated_anomalies(run, frame):
    for more in [], ["--normal", "clean.csv"], ["--normal-rows", 0, 300]:
        (event,) = run("series", "s.csv", "--columns", "heat,flow", "--out", "o.csv", *more)[1][
            "anomalies"
        ]
        assert (event["start"], event["time"], event["last_time"]) == (
            400,
            "2025-02-04",
            "2025-04-04",
        )
        assert event["reason"] == "stuck for 60 samples, in flow"
    assert pd.read_csv("o.csv")["finding"].to_numpy().nonzero()[0].tolist() == list(range(400, 460))
    code, report, _ = run("series", "s.csv", "--column", "heat")
    assert (code, report["verdict"], report["anomalies"]) == (0, "nothing stands out", [])


@pytest.mark.parametrize(
    ("more", "remedy"),
    [
        ("--other clean.csv", "--normal"),
        ("--method approximate", "--window"),
        ("-L 9 --threshold 0", "leave out --window"),
        ("--normal clean.csv --out clean.csv", "overwritten"),
    ],
)
def test_an_option_that_would_do_harm_or_nothing_is_refused(run, frame, more, remedy):
    code, _, err = run("series", "s.csv", "--column", "flow", *more.split())
    assert (code, remedy in err) == (2, True)


def test_outliers_keep_their_rows_past_a_dropped_one(run, rng):
    table = pd.DataFrame(rng.normal(size=(80, 2)), [f"r{i}" for i in range(80)], ["a", "b"])
    table[["b", "a"]].to_csv("clean.csv", index_label="name")
    table.iloc[3, 0], table.iloc[50] = np.nan, 20
    table.to_csv("t.csv", index_label="name")
    for more in [], ["--normal", "clean.csv"]:
        report = run(
            "outliers", "t.csv", "--drop-missing", "--label", "name", "--out", "o.csv", *more
        )[1]
        top, scores = report["top"][0], pd.read_csv("o.csv")["score"]
        assert (top["index"], top["line"], top["label"], top["outlier"]) == (50, 52, "r50", True)
        assert (len(scores), scores.idxmax(), scores.isna().idxmax()) == (80, 50, 3)


def test_select_offers_both_kinds_and_goes_on_from_chosen_rows(run, tmp_path):
    (tmp_path / "p.csv").write_text("x,y\nNA,0\n0,0\n1,0\n2,0\n10,0\n11,0\n12,0\n")
    select = "select", "p.csv", "-k", 1, "--drop-missing", "--chosen"
    assert run(*select, 2)[1]["indices"] == [6]
    assert run(*select, 2, "--kind", "representative")[1]["indices"] == [5]
    assert run(*select, 0)[0] == 2
