import gc
import multiprocessing
import os
from pathlib import Path

# OpenBLAS's idle threads spin, and would take the cores from the other processes of the tests.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    max_examples=30,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
gc.set_threshold(50_000)  # importing and compiling make many objects, and little garbage


def pytest_collection_modifyitems(items):
    """The optimizer's tests come first, since they need few kernels. Of two workers, one then runs
    them while the other compiles the rest, and both do not compile the same at once."""
    items.sort(key=lambda item: not item.nodeid.startswith("tests/optimize/"))
    gc.freeze()


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="module")
def forked_workers():
    """Dask's worker processes then come from one that has imported the libraries already."""
    import dask
    from distributed.utils import get_mp_context

    if "forkserver" not in multiprocessing.get_all_start_methods():
        yield
        return
    with dask.config.set({"distributed.worker.multiprocessing-method": "forkserver"}):
        ours = "cluster", "magnitude.sets.coreset", "timeseries.profile.search", "optimize.minimize"
        modules = ["distributed", "pandas", "pytest", *(f"explo2_sparse.{name}" for name in ours)]
        get_mp_context().set_forkserver_preload(modules)
        yield


@pytest.fixture(scope="session")
def shared_data():
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real data in ../shared/data is not here")
    return folder
