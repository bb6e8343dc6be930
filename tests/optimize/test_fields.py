"""Variables with positions: their fields and modes, and the search from coarse to fine."""

import datetime
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import optimize
from scipy.spatial.distance import cdist

import explo2_sparse as ex
from explo2_sparse.optimize.problem.box import Box
from explo2_sparse.optimize.problem.modes import Modes
from explo2_sparse.optimize.problem.positions import checked_positions, fields_of
from explo2_sparse.optimize.strategies import levels

TIMES = np.linspace(0, 1, 150)
WAVE, BOX = 0.6 * np.sin(7 * TIMES) + 0.2 * TIMES, [(-1, 1)] * 150
WHITE = np.random.default_rng(0).uniform(-0.6, 0.6, 150)


def misfit(x, truth=WAVE):
    return float(np.mean((x[:150] - truth) ** 2) / np.mean(WAVE**2))


def run(fun=misfit, bounds=BOX, budget=160, **options):
    options = {"positions": TIMES, "batch_size": 8, "rng": 0} | options
    return ex.minimize(fun, bounds, budget, **options)


def fields(positions, bounds=None, **kinds):
    box = Box(bounds or [(0, 1)] * len(positions), **kinds)
    return fields_of(checked_positions(positions, box), box)


@pytest.fixture
def entered(monkeypatch):
    """The modes of each level, and the evaluations before it."""
    seen, begin = [], levels.Level.__init__

    def noted(level, whole, inner, modes, *rest):
        seen.append((modes, whole.spent))
        begin(level, whole, inner, modes, *rest)

    monkeypatch.setattr(levels.Level, "__init__", noted)
    return seen


def test_the_modes_are_orthonormal_and_span_the_leading_eigenvectors_of_z():
    places = np.random.default_rng(0).random((700, 2))
    modes, d = Modes(places), cdist(places, places)
    first, rows = modes.first(8).copy(), modes.first(32)
    assert np.array_equal(rows[:8], first)
    assert np.allclose(rows @ rows.T, np.eye(32))
    leading = np.linalg.eigh(np.exp(-d / d.mean()))[1][:, -16:]
    assert np.linalg.norm(rows @ leading, axis=0).min() > 0.98


def test_all_the_modes_make_a_basis_though_places_nearly_coincide():
    rows = Modes(np.r_[np.geomspace(1e-9, 1, 40), 1e4][:, None]).first(100)
    assert np.allclose(rows @ rows.T, np.eye(41))


@pytest.mark.parametrize(
    ("positions", "members"),
    [
        ([0, 1, 2, 0, 1, 2], [[0, 1, 2], [3, 4, 5]]),
        ([0, 0, 0.3, 0.1 * 3, 1, 1], [[0, 2, 4], [1, 3, 5]]),
        ([np.nan, 0, None, 1, 5], [[1, 3, 4]]),
        ([0, 1, 2, (0, 0), (0, 1), (1, 0)], [[0, 1, 2], [3, 4, 5]]),
        (
            [(0, None), (1, None), (2, None), (None, 0.5), (None, 1), (None, 9)],
            [[0, 1, 2], [3, 4, 5]],
        ),
        ([0, 1, np.nan], []),
        ([np.nan] * 3, []),
    ],
)
def test_which_variables_make_a_field(positions, members):
    assert [field.members.tolist() for field in fields(positions)] == members


def test_a_fixed_variable_keeps_its_turn_at_a_shared_place():
    found = fields([0, 1, 2, 3] * 2, [(0, 0)] + [(0, 1)] * 7)
    assert [field.members.tolist() for field in found] == [[0, 1, 2], [3, 4, 5, 6]]


DAYS = np.array([0, 31, 60, 91, 182])
DATES = pd.Timestamp("2024-01-01") + pd.to_timedelta(DAYS, "D")


@pytest.mark.parametrize(
    "positions",
    [
        DATES,
        DATES.tz_localize("Asia/Tokyo"),
        DATES.to_period("M"),
        DATES.to_numpy().astype("M8[M]"),
        DATES - DATES[0],
        [*DATES.date],
        [*DATES.to_pydatetime()],
        [datetime.time(*divmod(day, 60)) for day in DAYS],
        pd.DataFrame({"when": DATES, "depth": 3.0}),
        1.7e18 + 1e9 * DAYS,
    ],
)
def test_dates_and_units_change_nothing(positions):
    assert np.allclose(fields(positions)[0].places, fields(DAYS)[0].places, atol=1e-5)


def test_a_missing_date_is_no_position():
    for dates in DATES.insert(1, pd.NaT), [DATES[0], pd.NaT, *DATES[1:]]:
        assert fields(dates)[0].members.tolist() == [0, 2, 3, 4, 5]


def test_neighbours_on_a_grid_are_equally_far_apart_whatever_its_units():
    places = fields(np.indices((40, 6)).reshape(2, -1).T * [3600, 1e-3])[0].places
    assert np.linalg.norm(places[6] - places[0]) == pytest.approx(places[1, 1] - places[0, 1], 0.02)


@pytest.mark.parametrize("form", [dict, pd.Series])
def test_positions_pair_with_names(form):
    (field,) = fields(form({"d": 9, "a": 0, "c": 1}), [(0, 1)] * 4, names=[*"abcd"])
    assert field.members.tolist() == [0, 2, 3]
    assert np.allclose(field.places, fields([0, 1, 9])[0].places)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"positions": TIMES[1:]}, r"shape \(149,\), for 150"),
        ({"positions": np.array([TIMES, TIMES])}, r"shape \(2, 150\)"),
        ({"positions": 3}, "shape"),
        ({"positions": []}, "shape"),
        ({"positions": np.r_[TIMES[1:], np.inf]}, "variable 149 has an infinite"),
        ({"positions": ["noon"] * 150}, "the text 'noon'"),
        ({"positions": TIMES * 1j}, "real numbers"),
        ({"positions": np.ones(150)}, "all the positions are the same"),
        ({"positions": {"a": 1}}, "no names"),
        ({"positions": {"a": 1}, "names": map(str, range(150))}, "'a', which is no variable"),
        ({"strategy": "paper"}, "takes no positions"),
    ],
)
def test_bad_positions_are_refused_before_any_evaluation(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        run(lambda x: pytest.fail("it was evaluated"), **options)


@pytest.mark.parametrize("batch_size", [1, 5, 32])
def test_a_smooth_field_ends_far_lower(batch_size):
    assert run(batch_size=batch_size).fun < run(batch_size=batch_size, positions=None).fun / 20


def test_positions_that_are_all_missing_change_nothing():
    assert np.array_equal(
        run(positions=TIMES * np.nan, budget=40).xs, run(positions=None, budget=40).xs
    )


def test_finer_modes_are_freed_up_to_all_the_variables(entered):
    truth = WAVE[::3] + 0.3 * (TIMES[::3] > 0.4)
    weights = np.exp(-(cdist(*[TIMES[::3, None]] * 2) ** 2) / 0.03**2)
    result = run(
        lambda x: np.sum((weights @ (x - truth)) ** 2), BOX[:50], 400, positions=TIMES[::3]
    )
    assert [modes for modes, _ in entered] == [8, 16, None]
    assert result.fun < result.ys[: entered[-1][1]].min() / 3


def test_a_rough_field_is_noticed_at_once(entered):
    run(lambda x: misfit(x, WHITE), budget=48)
    assert entered == [(8, 0), (None, 24)]  # after one round and the scouts


def test_roughness_under_a_smooth_part_is_noticed_later(entered):
    run(lambda x: misfit(x, WAVE + WHITE / 3), budget=240)
    assert entered[1][0] == 16
    assert entered[-1][0] is None


def test_noise_is_no_roughness_and_is_averaged_in_few_modes(entered):
    rng = np.random.default_rng(0)
    result = run(lambda x: misfit(x) + 0.02 * rng.normal(), budget=400)
    assert None not in dict(entered)
    assert misfit(result.recommended_x) < 0.02


def test_two_controls_at_the_same_times_and_variables_with_none():
    def fun(x):
        return misfit(x[:300:2]) + misfit(-x[1::2]) + (x[300] - 7) ** 2 / 20 + np.log10(x[301]) ** 2

    flags = np.eye(302, dtype=bool)
    kinds = {"integrality": flags[300], "log_scale": flags[301]}
    places = [*TIMES.repeat(2), None, None]
    result = run(fun, [*BOX, *BOX, (0, 9), (0.1, 100)], 300, positions=places, **kinds)
    assert result.fun < 0.1
    assert result.x[300] == 7


@pytest.mark.parametrize(
    ("undo", "options"),
    [
        (lambda x: x, {"x0": WHITE}),
        (lambda x: (x - 300) / 100, {"x0": 300 + 50 * WHITE, "bounds": None}),
        (lambda x: np.log10(x) / 3, {"bounds": [(1e-3, 1e3)] * 150, "log_scale": True}),
        (lambda x: x / 20, {"bounds": [(-20, 20)] * 150, "integrality": True}),
        (lambda x: x, {"bounds": [(0, 0), *BOX[1:]]}),
    ],
    ids=["rough x0", "no bounds", "log", "integers", "fixed"],
)
def test_fields_of_every_kind(undo, options):
    result = run(lambda x: -misfit(undo(x)), maximize=True, **options)
    assert result.fun > -0.02
    assert "x0" not in options or np.array_equal(result.xs[0], options["x0"])


def test_bounds_and_linear_constraints_hold_at_every_point():
    result = run(bounds=[(-0.4, 0.4)] * 150, constraints=optimize.LinearConstraint(TIMES, lb=3))
    assert np.abs(result.xs).max() == 0.4
    assert (result.xs @ TIMES).min() >= 3 - 1e-9
    assert result.fun < 0.2


def test_black_box_constraints_and_failures():
    rng = np.random.default_rng(0)

    def fun(x):
        return np.nan if rng.random() < 0.1 else misfit(x), [
            np.mean(x**2) / np.mean(WAVE**2) - 0.25
        ]

    result = run(fun, budget=240, n_constraints=1)
    assert result.feasible
    assert result.fun < 0.28  # the least is 0.25


@pytest.mark.parametrize("when", [0, 40])
def test_it_goes_on_from_a_better_point_of_the_users(when):
    truth, optimizer = WAVE + WHITE / 20, ex.Optimizer(BOX, 140, positions=TIMES, rng=0)
    while optimizer.remaining:
        if len(optimizer.history) == when:
            optimizer.tell(truth + 0.02, misfit(truth + 0.02, truth))
        xs = optimizer.ask(8)
        optimizer.tell(xs[::-1], [misfit(x, truth) for x in xs[::-1]])
    assert optimizer.result.fun < misfit(WAVE, truth) / 3  # which no smooth field could reach


def test_values_may_come_late():
    optimizer = ex.Optimizer(BOX, 240, positions=TIMES, rng=0)
    out = [*optimizer.ask(12)]
    while optimizer.remaining:
        optimizer.tell(x := out.pop(0), misfit(x))
        out.extend(optimizer.ask(1))
    assert optimizer.result.fun < 0.01


def test_a_run_resumes_to_the_same_points_and_may_change_its_positions(tmp_path):
    path, whole = tmp_path / "run.jsonl", run(budget=200)
    run(budget=200, checkpoint=path, callback=lambda result: result.nfev >= 130)
    assert np.array_equal(run(budget=200, checkpoint=path).xs, whole.xs)
    assert np.array_equal(run(budget=210, checkpoint=path, positions=None).xs[:200], whole.xs)


def test_scipy_passes_positions_on():
    options = {"budget": 100, "positions": TIMES, "rng": 0}
    found = optimize.minimize(
        misfit, 0 * TIMES, bounds=BOX, method=ex.scipy_method, options=options
    )
    assert found.fun < 0.02


def test_a_large_field_takes_no_square_of_its_size():
    cells = np.indices((80, 80)).reshape(2, -1).T / 79
    truth = 0.5 * np.cos(3 * cells[:, 0]) * cells[:, 1]
    tracemalloc.start()
    result = run(lambda x: np.mean((x - truth) ** 2), [(-1, 1)] * 6400, 100, positions=cells)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 6400**2 / 4
    assert result.fun < result.ys[0] / 10


BLUR = np.exp(-((TIMES[::3, None] - TIMES) ** 2) / 0.003) / 15


def fit(truth=WAVE, budget=48, noise=0.0, **options):
    """The cost without noise, over that at the centre."""
    rng, data = np.random.default_rng(0), np.tanh(BLUR @ truth)
    options = {"positions": TIMES, "batch_size": 4, "rng": 0} | options
    result = ex.least_squares(
        lambda x: np.tanh(BLUR @ x) - data + rng.normal(0, noise, 50), BOX, budget, **options
    )
    return np.sum((np.tanh(BLUR @ result.x) - data) ** 2) / np.sum(data**2)


@pytest.mark.parametrize("x0", [None, WHITE, -np.ones(150)], ids=["centre", "rough", "at a bound"])
def test_least_squares_fit_a_smooth_field_long_before_they_have_seen_every_slope(x0):
    assert fit(x0=x0) < 1e-4 < 1e-2 < fit(x0=x0, positions=None)


def test_least_squares_take_the_first_modes_again_once_they_know_the_noise():
    assert fit(noise=0.01, budget=80) < 1e-3


def test_least_squares_reach_all_the_variables_of_a_rough_field():
    places = [*TIMES[:28], None, None]
    result = ex.least_squares(lambda x: x - WHITE[:30], BOX[:30], 90, positions=places, rng=0)
    assert result.cost < 1e-12


@pytest.mark.parametrize("search", [ex.pareto_front, ex.distinct_minima])
def test_goals_of_several_points_refuse_positions(search):
    with pytest.raises(ValueError, match="positions serve only"):
        search(misfit, BOX, 100, positions=TIMES)


@pytest.mark.parametrize("others", [{}, {"kind": ex.Categorical(["pump", "fan"])}])
def test_a_named_space_takes_positions_by_name(others):
    places = {f"u{i}": time for i, time in enumerate(TIMES)}

    def fun(params):
        return misfit(np.array([params[name] for name in places])) + (params.get("kind") == "pump")

    space = dict.fromkeys(places, (-1.0, 1.0)) | others
    assert run(fun, space, 240, positions=places).fun < 0.01  # it is about 0.08 without


def test_choices_have_no_position():
    with pytest.raises(ValueError, match="'kind' has choices"):
        run(bounds={"kind": ex.Categorical(["pump", "fan"])}, positions={"kind": 0.5})
