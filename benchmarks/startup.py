"""The time to a first small weighting in a new process, once the kernels are cached."""

import subprocess
import sys
from functools import partial

from .measure import Targets, best_seconds

PROGRAMS = (
    "import numpy, scipy, numba",
    "import numpy, explo2_sparse as ex\n"
    "ex.weighting(numpy.random.default_rng(0).random((100, 3)), 1.0)",
)


def main() -> None:
    runs = [partial(subprocess.run, [sys.executable, "-c", code], check=True) for code in PROGRAMS]
    imports, ours = best_seconds(*runs, repeats=10)
    print(f"imports {imports:.2f} s; a weighting of 100 points {ours:.2f} s")
    targets = Targets()
    targets.at_most("time over the imports", ours / imports, 2)
    targets.exit()


if __name__ == "__main__":
    main()
