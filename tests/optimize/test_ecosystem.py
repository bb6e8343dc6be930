import math
import pickle

import numpy as np
import optuna
import pytest
from scipy import optimize

import explo2_sparse as ex

optuna.logging.set_verbosity(optuna.logging.ERROR)


def test_scipy_passes_arguments_bounds_and_both_kinds_of_callback():
    def run(**settings):
        settings = {
            "bounds": optimize.Bounds(-2, 2),
            "options": {"budget": 120, "rng": 0},
            **settings,
        }
        return optimize.minimize(
            lambda x, c: ((x - c) ** 2).sum(),
            [1, 1],
            args=(0.5,),
            method=ex.scipy_method,
            **settings,
        )

    def stop(intermediate_result):
        if intermediate_result.nfev == 7:
            raise StopIteration

    points = []
    result = run(callback=points.append)
    np.testing.assert_allclose([result.x, points[-1]], 0.5, atol=1e-2)
    assert result.xs[0].tolist() == [1, 1]
    assert run(callback=stop).nfev == 7
    for settings, message in [
        ({"bounds": [(0, 1)] * 3}, "bounds"),
        ({"options": {}}, "budget"),
    ]:
        with pytest.raises(ValueError, match=message):
            run(**settings)


def score(trial):
    loss = (trial.suggest_float("x", -5, 5) - 2) ** 2
    loss += (math.log10(trial.suggest_float("rate", 1e-6, 1, log=True)) + 4) ** 2
    loss += (trial.suggest_int("n", 0, 30, step=3) - 21) ** 2 / 50
    loss += math.log(trial.suggest_int("width", 1, 512, log=True) / 60) ** 2
    loss += (trial.suggest_float("share", 0.1, 0.9, step=0.2) - 0.7) ** 2
    trial.suggest_categorical("kind", ["a", "b"])
    if trial.number % 17 == 5:
        raise optuna.TrialPruned
    return -loss


def sampler():
    return ex.OptunaSampler(160, seed=0, independent_sampler=optuna.samplers.RandomSampler(0))


@pytest.mark.parametrize("n_jobs", [1, 3])
def test_optuna_maximises_over_every_kind_of_parameter(n_jobs):
    study = optuna.create_study(direction="maximize", sampler=sampler())
    study.optimize(score, n_trials=160, n_jobs=n_jobs)
    assert study.best_value > -0.4
    assert len({tuple(t.params.values()) for t in study.trials}) == 160


def test_a_study_resumes_with_a_new_or_an_unpickled_sampler():
    storage = optuna.storages.InMemoryStorage()
    first = optuna.create_study(
        study_name="s", storage=storage, direction="maximize", sampler=sampler()
    )
    first.optimize(score, n_trials=40)
    before = first.best_value
    for successor in (sampler(), pickle.loads(pickle.dumps(first.sampler))):
        study = optuna.load_study(study_name="s", storage=storage, sampler=successor)
        study.optimize(score, n_trials=70)
    assert study.best_value > max(before, -0.4)


def bowl(x):
    return float(((x - 0.3) ** 2).sum())


def by_scipy(x0=(0, 0, 0), callback=None, **options):
    settings = {"bounds": [(-1, 1)], "callback": callback, "options": options}
    return optimize.minimize(bowl, x0, method=ex.scipy_method, **settings)


def test_scipys_conventions():
    result = by_scipy(maxiter=5, batch_size=2)
    assert (result.nit, result.nfev, result.status, result.x.shape) == (5, 10, 0, (3,))
    with pytest.warns(optimize.OptimizeWarning, match="not within"):
        assert by_scipy([0, 5, -5], budget=3).xs[0].tolist() == [0, 1, -1]
    with pytest.warns(optimize.OptimizeWarning, match="xatol"):
        by_scipy(budget=3, xatol=1)

    def stop(intermediate_result):
        raise StopIteration

    for callback in stop, lambda x: np.True_, lambda intermediate_result: np.True_:
        result = by_scipy(callback=callback, budget=9)
        assert (result.success, result.status, result.nfev) == (False, 99, 1)


@pytest.mark.filterwarnings("ignore:Initial guess")
def test_basinhopping_may_hop_out_of_the_box():
    local = {
        "method": ex.scipy_method,
        "bounds": [(-1, 1)] * 2,
        "options": {"budget": 40, "rng": 0},
    }
    found = optimize.basinhopping(bowl, [0, 0], 3, stepsize=9, minimizer_kwargs=local, seed=0)
    assert found.fun < 1e-2


@pytest.mark.parametrize("form", [".3f", ".2g"])
def test_a_point_that_is_told_rounded_settles_the_one_asked_for(form):
    optimizer = ex.Optimizer([(-1, 1)] * 4, 300, rng=0)
    while len(xs := optimizer.ask(4)):
        xs = np.vectorize(lambda x: float(format(x, form)))(xs)
        optimizer.tell(xs, [*map(bowl, xs)])
    assert not optimizer._ledger.pending
    assert len(np.unique(optimizer.result.xs, axis=0)) == 300
    assert optimizer.result.fun < 1e-3


def test_one_round_point_of_the_users_own_is_no_habit_of_rounding():
    optimizer = ex.Optimizer([(-10, 10)] * 2, 150, x0=[1.2, 0.9], rng=0)
    optimizer.ask(1)
    optimizer.tell([1, 1], bowl(np.ones(2)))
    while len(xs := optimizer.ask(4)):
        optimizer.tell(xs, [*map(bowl, xs)])
    assert optimizer.result.fun < 1e-4


def in_box(trial, high=1):
    return sum((trial.suggest_float(name, -1, high) - 3) ** 2 for name in "abc")


@pytest.mark.parametrize("kind", ["float", "int"])
def test_samplers_with_one_seed_share_a_study_without_repeats(kind):
    storage = optuna.storages.InMemoryStorage()
    optuna.create_study(study_name="s", storage=storage)
    copies = [pickle.loads(pickle.dumps(sampler())) for _ in range(4)]
    studies = [optuna.load_study(study_name="s", storage=storage, sampler=s) for s in copies]
    for _ in range(25):
        trials = [study.ask() for study in studies]
        points = [[getattr(t, f"suggest_{kind}")(name, -9, 9) for name in "abc"] for t in trials]
        for study, trial, x in zip(studies, trials, points, strict=True):
            study.tell(trial, bowl(np.array(x)))
    assert len({tuple(trial.params.values()) for trial in studies[0].trials}) == 100
    assert studies[0].best_value < 1


def test_another_samplers_running_trial_counts_as_pending():
    storage = optuna.storages.InMemoryStorage()
    first = optuna.create_study(study_name="s", storage=storage, sampler=sampler())
    first.optimize(in_box, n_trials=5)
    in_box(running := first.ask())
    second = optuna.load_study(study_name="s", storage=storage, sampler=sampler())
    second.sampler.reseed_rng()
    in_box(second.ask())
    pending = [x.tolist() for _, x in second.sampler._run.core._ledger.pending.values()]
    assert [*running.params.values()] in pending


def test_the_sampler_names_seed_in_place_of_rng():
    with pytest.raises(TypeError, match="give seed"):
        ex.OptunaSampler(10, rng=0)


def test_a_study_goes_on_in_wider_ranges():
    study = optuna.create_study(sampler=sampler())
    study.optimize(in_box, n_trials=30)
    study.optimize(lambda trial: in_box(trial, 10), n_trials=130)
    assert study.best_value < 1e-2


def test_a_sampler_starts_afresh_on_another_study_of_the_same_name():
    shared = sampler()
    for sign in 1, -1:
        study = optuna.create_study(study_name="s", sampler=shared)
        study.optimize(lambda trial, sign=sign: sign * in_box(trial), n_trials=40)
    assert len(shared._run.core.result.ys) == 39
    assert study.best_value < -40
