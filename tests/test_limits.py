"""Requests that cannot fit are refused before the work."""

import subprocess
import sys
from functools import partial

import numpy as np
import pytest

import explo2_sparse as ex
from explo2_sparse import memory
from explo2_sparse.magnitude.scales import cutoff


def normal(*shape):
    return np.random.default_rng(0).normal(size=shape)


def unwritten(*shape):
    return np.broadcast_to(1.0, shape)


@pytest.mark.parametrize(
    "call",
    [
        lambda: ex.GrowingSet(normal(9, 2), 1).extend(normal(20_000, 2)),
        lambda: ex.GrowingSet(normal(9, 2), 99, solver="threshold").extend(normal(100_000, 2)),
        lambda: ex.GrowingSet(normal(9, 2), 99, solver="threshold", n_neighbors=10**9),
        lambda: ex.GrowingSet(normal(9000, 2), 1, solver="dense"),
        lambda: ex.weighting(normal(9000, 2), 1, method="dense"),
        lambda: ex.weighting(normal(100_000, 2), 1, method="hierarchical"),
        lambda: ex.weighting(unwritten(10**9, 3), 1),
        lambda: ex.weighting(range(10**10), 1),
        lambda: ex.magnitude_function(normal(9, 2), n_scales=10**9),
        lambda: ex.magnitude_function(normal(900, 2), n_scales=10**5),
        lambda: ex.compare([normal(9, 2)], n_scales=10**9),
        lambda: ex.compare([normal(9, 2)], range(10**10)),
        lambda: ex.magnitude_gradient(unwritten(50_000, 100), 1),
        lambda: ex.match(normal(9), unwritten(10**10)),
        lambda: ex.matrix_profile(normal(900), 9, k=10**9),
        lambda: ex.window_coweighting(normal(5000), 2000).shapes(np.zeros(10**6)),
    ],
)
def test_a_request_past_the_memory(call, monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 1e8)
    with pytest.raises(ex.TooLargeError):
        call()


def test_a_set_is_dense_only_if_that_fits_and_copies_take_no_room(monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 1e8)
    assert ex.GrowingSet(normal(4000, 2), 1).solver == "sparse"
    s = ex.GrowingSet(normal(9, 2), 1)
    s.extend(np.tile(normal(10, 2), (400, 1)))
    assert len(s) == 4009


def test_a_cutoff_past_the_work_limit_is_refused_before_any_search(monkeypatch):
    monkeypatch.setattr(cutoff, "Problem", partial(cutoff.Problem, work_limit=1e6))
    monkeypatch.delattr(cutoff, "find_neighbors")
    with pytest.raises(ex.TooLargeError, match="take a sample"):
        ex.positive_cutoff(normal(1500, 4))


CAPPED = """
import mmap, resource
from explo2_sparse.machine import available_bytes
resource.setrlimit(resource.RLIMIT_AS, (2**29, 2**29))
before, taken = available_bytes(), mmap.mmap(-1, 2**27)
print(round((before - available_bytes()) / 2**27))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces this limit")
def test_what_is_mapped_already_counts_against_ulimit():
    assert subprocess.check_output([sys.executable, "-c", CAPPED]).split() == [b"1"]
