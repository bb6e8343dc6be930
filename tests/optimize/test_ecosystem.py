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
        ({"bounds": None}, "bounds"),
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
    numeric = {tuple(v for k, v in t.params.items() if k != "kind") for t in study.trials}
    assert len(numeric) == 160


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
