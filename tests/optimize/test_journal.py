import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import explo2_sparse as ex

BOX = [(-1, 1)] * 3
posix = pytest.mark.skipif(os.name != "posix", reason="needs fork and signals")


class Bowl:
    def __init__(self, fail_at=None, error=KeyboardInterrupt):
        self.calls, self.fail_at, self.error = 0, fail_at, error

    def __call__(self, x):
        if self.calls == self.fail_at:
            raise self.error
        self.calls += 1
        return np.inf if x[0] < -0.1 else ((x - 0.3) ** 2).sum()


def run(fun, path, budget=40, **options):
    return ex.minimize(
        fun, BOX, budget, **{"batch_size": 6, "rng": 0, "checkpoint": path, **options}
    )


def evaluations(path):
    records = map(json.loads, path.read_text().splitlines())
    return [(record["serial"], record["y"], record["x"]) for record in records if "x" in record]


@pytest.mark.parametrize("error", [KeyboardInterrupt, OSError])
@pytest.mark.parametrize("strategy", ["auto", "pareto", "paper"])
def test_a_run_stopped_in_mid_batch_resumes_as_if_it_never_was(tmp_path, error, strategy):
    path, budget = tmp_path / "run", 14 if strategy == "paper" else 40
    with pytest.raises(error):
        run(Bowl(9, error), path, budget, strategy=strategy)
    resumed = run(rest := Bowl(), path, budget, strategy=strategy, rng=None)
    assert rest.calls == budget - 9
    assert_array_equal(resumed.xs, run(Bowl(), None, budget, strategy=strategy).xs)


def test_a_finished_run_costs_nothing_and_can_be_extended(tmp_path):
    first = run(Bowl(), tmp_path / "run")
    assert_array_equal(run(Bowl(0), tmp_path / "run").ys, first.ys)
    assert run(Bowl(0), tmp_path / "run", 10).nfev == 40
    longer = run(more := Bowl(), tmp_path / "run", 160, batch_size=1)
    assert_array_equal(longer.xs[:40], first.xs)
    assert more.calls == 120
    assert longer.fun < first.fun / 10
    assert_array_equal(run(Bowl(0), tmp_path / "run", 160, n_sample=9).ys, longer.ys)


def test_a_file_cut_off_anywhere_resumes(tmp_path):
    expected = run(Bowl(), path := tmp_path / "run", 8)
    whole, records = path.read_bytes(), evaluations(path)
    for length in range(0, len(whole), 97):
        path.write_bytes(whole[:length])
        assert_array_equal(run(Bowl(), path, 8).ys, expected.ys)
        assert evaluations(path) == records
        assert path.read_bytes().startswith(whole[:length].rpartition(b"\n")[0])


@posix
def test_a_full_disk_loses_nothing_recorded(tmp_path):
    import resource

    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    expected = run(Bowl(), None)
    resource.setrlimit(resource.RLIMIT_FSIZE, (3000, before[1]))
    try:
        with pytest.raises(OSError, match="earlier records are safe"):
            run(first := Bowl(), tmp_path / "run")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert_array_equal(run(rest := Bowl(), tmp_path / "run").xs, expected.xs)
    assert first.calls + rest.calls == 41


def test_other_problems_other_files_and_live_runs_are_refused(tmp_path):
    run(Bowl(), path := tmp_path / "run", 8, label="wing")
    whole = path.read_bytes()
    with pytest.raises(ValueError, match=r"another problem.*bounds"):
        ex.minimize(Bowl(), [(0, 1)] * 3, 9, checkpoint=path, label="wing")
    with pytest.raises(ValueError, match=r"another problem.*label"):
        run(Bowl(), path)
    for content, message in [
        (b"my thesis", "not a journal"),
        (whole.replace(b'"version": 5', b'"version": 9'), "upgrade"),
        (whole.replace(b'"serial": 0,', b'"serial" 0,'), "line 3 .* damaged"),
    ]:
        path.write_bytes(content)
        with pytest.raises(ValueError, match=message):
            run(Bowl(), path, label="wing")
        assert path.read_bytes() == content
    with pytest.raises(ValueError, match="live run"):
        run(lambda x: run(Bowl(), tmp_path / "live"), tmp_path / "live")


def test_version_1_still_opens(tmp_path):
    path = shutil.copy(Path(__file__).parent / "samples/journal-v1.jsonl", tmp_path)
    records = [json.loads(line) for line in Path(path).read_text().splitlines()[1:]]
    stored = sorted((r["x"], float(r["y"])) for r in records if "x" in r)
    result = ex.minimize(
        Bowl(), [(-1, 1), (1, 9)], 30, integrality=[0, 1], names=["a", "n"], checkpoint=path
    )
    kept = sorted(zip(result.xs.tolist()[: len(stored)], result.ys.tolist(), strict=False))
    assert repr(kept) == repr(stored)
    assert (result.nfev, len(result.failures)) == (30, 1)


KILLER = """
import os, random, signal, sys, time
import explo2_sparse as ex

folder = sys.argv[1]

def fun(x):
    with open(f"{folder}/calls", "a") as calls:
        print(x.tolist(), file=calls)
    time.sleep(0.004)
    return ((x - 0.3) ** 2).sum()

def run(fun, **options):
    return ex.minimize(fun, [(-1, 1)] * 30, 400, batch_size=7, rng=0, **options)

expected = run(lambda x: ((x - 0.3) ** 2).sum()).xs
random.seed(0)
for kill in range(20):
    open(f"{folder}/calls", "w").close()
    recorded = open(f"{folder}/run").read().split("\\n")[:-1] if kill else []
    if (child := os.fork()) == 0:
        run(fun, checkpoint=f"{folder}/run")
        os._exit(0)
    while not os.path.getsize(f"{folder}/calls"):
        time.sleep(0.001)
    time.sleep(random.uniform(0, 0.06))
    os.kill(child, signal.SIGKILL)
    assert os.waitpid(child, 0)[1] == signal.SIGKILL
    assert open(f"{folder}/run").read().split("\\n")[: len(recorded)] == recorded
    assert not any(call.strip() in "".join(recorded) for call in open(f"{folder}/calls"))
assert (run(fun, checkpoint=f"{folder}/run").xs == expected).all()
"""


@posix
def test_twenty_sigkills_lose_and_repeat_nothing(tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", KILLER, tmp_path], capture_output=True, text=True, timeout=240
    )
    assert done.returncode == 0, done.stderr
