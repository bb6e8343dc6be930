"""Studies whose trials differ in their parameters, ranges or fates."""

import numpy as np
import optuna
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution
from optuna.trial import create_trial

import explo2_sparse as ex

optuna.logging.set_verbosity(optuna.logging.ERROR)


def studied(objective, n_trials, budget=None, **options):
    sampler = ex.OptunaSampler(budget or n_trials, seed=0)
    study = optuna.create_study(study_name="s", sampler=sampler, **options)
    study.optimize(objective, n_trials, catch=ZeroDivisionError)
    return study


def sphere(trial, count):
    return sum((trial.suggest_float(f"x{i}", -5, 5) - 1) ** 2 for i in range(count))


def test_hyperbands_brackets_share_one_search():
    runs = []

    def objective(trial):
        value = sphere(trial, 10)
        runs.append(trial.study.sampler._run)
        for step in range(3):
            trial.report(value + 1 / (step + 1), step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return value

    study = studied(objective, 150, pruner=optuna.pruners.HyperbandPruner(1, 9))
    assert any(trial.state.name == "PRUNED" for trial in study.trials)
    assert len({*runs[1:]}) == 1
    assert study.best_value < 0.05


@pytest.mark.skipif(not hasattr(optuna.Trial, "set_constraint"), reason="needs Optuna 5")
def test_an_absent_constraint_is_met():
    def objective(trial):
        x = np.array([trial.suggest_float(f"x{i}", -2, 2) for i in range(4)])
        if x.sum() < 1:
            trial.set_constraint("sum", 1 - x.sum())
        return x @ x

    study = studied(objective, 120)
    assert not study.sampler._run.core.result.failed.any()
    assert 0.25 <= study.best_value < 0.27


@pytest.mark.parametrize(
    ("kind", "count", "n_trials", "most"), [("float", 5, 150, 0.01), ("int", 2, 50, 5)]
)
def test_ranges_may_depend_on_other_parameters(kind, count, n_trials, most):
    def objective(trial):
        shares = []
        for i in range(count):
            shares.append(getattr(trial, f"suggest_{kind}")(f"p{i}", 0, 100 - sum(shares)))
        return sum((share - 15) ** 2 for share in shares)

    assert studied(objective, n_trials).best_value <= most


@pytest.mark.parametrize("error", [optuna.TrialPruned, ZeroDivisionError])
def test_a_trial_that_ends_before_its_last_parameter_counts_as_poor(error):
    def objective(trial):
        if (x := trial.suggest_float("x", -5, 5)) > 0.2:
            raise error
        return (x + 1) ** 2 + (trial.suggest_float("y", -5, 5) - 1) ** 2

    study = studied(objective, 50)
    core, ended = study.sampler._run.core, [t for t in study.trials[:-1] if "y" not in t.params]
    assert core.result.failed.sum() == len(ended) > 0
    assert len(core._ledger.pending) == 1  # the last trial
    assert study.best_value < 0.1


def test_parameters_may_be_added_and_dropped():
    study = studied(lambda trial: sphere(trial, 4), 40, budget=190)
    for count, n_trials in (8, 100), (2, 50):
        study.optimize(lambda trial, count=count: sphere(trial, count) + 7, n_trials)
        assert min(trial.value for trial in study.trials[-n_trials:]) < 7.01
        assert len(study.sampler._run.layout.parameters) == count


def test_thirty_binary_choices_are_searched_better_than_by_tpe():
    def objective(trial):
        choices = [trial.suggest_categorical(f"c{i}", ["no", "yes"]) for i in range(30)]
        return sum(choice != ("yes" if i * i % 3 else "no") for i, choice in enumerate(choices))

    # benchmarks/optimizer/mixed.py has TPE's results, which miss several after 100 trials.
    assert studied(objective, 70, budget=100).best_value == 0


def test_conditions_are_learned_and_spare_trials():
    def objective(trial):
        kind, layers = trial.suggest_categorical("kind", [None, "a", 2.5]), 0
        if kind is not None:
            layers = trial.suggest_int("layers", 1, 3)
        return sum(trial.suggest_categorical(f"u{i}", [1, -1]) for i in range(layers))

    study = studied(objective, 33)
    learned = {name: own.when for name, own in study.sampler._run.layout.parameters.items()}
    assert learned["layers"] == {"kind": [1, 2]}
    assert (learned["u1"], learned["u2"]) == ({"layers": range(1, 3)}, {"layers": range(2, 3)})
    assert len({str(trial.params) for trial in study.trials}) == 1 + 2 * (2 + 4 + 8)


def test_a_parameter_that_depends_on_a_real_one_is_searched_too():
    def objective(trial):
        x = trial.suggest_float("x", -1, 1)
        return (x - 0.5) ** 2 + ((trial.suggest_float("y", -1, 1) - 0.3) ** 2 if x > 0.1 else 1)

    assert studied(objective, 70).best_value < 1e-3


def test_a_parameter_that_the_user_fixes_leaves_nothing_pending():
    study = studied(lambda trial: sphere(trial, 2), 3, budget=20)
    study.enqueue_trial({"x0": 4.0})
    study.optimize(lambda trial: sphere(trial, 2), 2)
    assert study.trials[3].params["x0"] == 4 == study.sampler._run.core.result.xs[3, 0]
    assert len(study.sampler._run.core._ledger.pending) == 1


def test_a_study_of_the_first_release_goes_on():
    """Its proposals had only the numbers, by their values, and its constraints were a list."""
    kinds = {"x": FloatDistribution(0, 10, step=0.5), "kind": CategoricalDistribution(["a", "b"])}
    study = optuna.create_study(sampler=ex.OptunaSampler(30, seed=0))
    for x, state in (1.0, "COMPLETE"), (2.5, "COMPLETE"), (9.0, "FAIL"), (4.0, "RUNNING"):
        stored = {"explo2:proposal": {"x": x}, "constraints": [x - 8]}
        trial = {"params": {"x": x, "kind": "a"}, "distributions": kinds, "system_attrs": stored}
        value = (x - 7) ** 2 + 1 if state == "COMPLETE" else None
        study.add_trial(create_trial(**trial, value=value, state=optuna.trial.TrialState[state]))

    def objective(trial):
        x = trial.suggest_float("x", 0, 10, step=0.5)
        return (x - 7) ** 2 + (trial.suggest_categorical("kind", ["a", "b"]) == "a")

    study.optimize(objective, 22)
    assert study.best_params == {"x": 7, "kind": "b"}
    assert len({str(trial.params) for trial in study.trials}) == 26


def test_several_objectives_may_have_mixed_directions():
    def objective(trial):
        x, rest = trial.suggest_float("x", 0, 1), sphere(trial, 3) / 10
        rest += trial.suggest_categorical("kind", ["a", "b", "c"]) != "c"
        return x + rest, x**0.5 - rest

    front = studied(objective, 120, directions=["minimize", "maximize"]).best_trials
    good = [trial.params["x"] for trial in front if trial.values[0] - trial.params["x"] < 0.05]
    assert len(good) >= 10
    assert np.ptp(good) > 0.7
    with pytest.raises(ValueError, match="up to 4 objectives"):
        studied(lambda trial: [sphere(trial, 1)] * 5, 1, directions=["minimize"] * 5)
