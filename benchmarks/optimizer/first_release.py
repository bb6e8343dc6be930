"""The optimizer of e52ef52 as a peer. It runs in a process of its own, and asks for each value."""

import json
import os
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np

from .problems import Problem

CHECKOUT = "EXPLO2_FIRST_RELEASE"
"""The environment variable that names a checkout of that commit."""

_SCRIPT = """
import json, sys, explo2_sparse as ex
def fun(x):
    print(json.dumps(x.tolist()), flush=True)
    return float(sys.stdin.readline())
while line := sys.stdin.readline():
    ex.minimize(fun, **json.loads(line))
    print("null", flush=True)
"""


@cache
def _process() -> subprocess.Popen:
    if CHECKOUT not in os.environ:
        raise RuntimeError(f"a result of e52ef52 is not stored: set {CHECKOUT} to a checkout of it")
    old = Path(os.environ[CHECKOUT]).resolve()
    paths = {"PYTHONPATH": os.pathsep.join(map(str, [old, old / "kernels"]))}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen(
        [sys.executable, "-c", _SCRIPT], cwd=old, env=os.environ | paths, **pipes
    )


def first_release(problem: Problem, budget: int, batch_size: int, seed: int) -> None:
    process, bounds = _process(), problem.bounds.tolist()
    run = {"bounds": bounds, "budget": budget, "batch_size": batch_size, "rng": seed}
    print(json.dumps(run), file=process.stdin, flush=True)
    while (x := json.loads(process.stdout.readline())) is not None:
        print(problem(np.array(x)), file=process.stdin, flush=True)
