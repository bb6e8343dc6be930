"""The kernels, compiled for a processor without fused multiply-add."""

import os
import subprocess
import sys

import pytest

PROGRAM = """
import numpy as np
from explo2_kernels.exponential import transform
from explo2_kernels.stored import TILE, panel_products

d = np.linspace(0, 30, TILE * TILE)
for semivariance, expected in [(False, np.exp(-d)), (True, -np.expm1(-d))]:
    transform(found := d.copy(), 1.0, semivariance)
    np.testing.assert_allclose(found, expected, rtol=1e-13)

panel, ones = d.reshape(TILE, TILE).astype(np.float32), np.ones((TILE, 1), np.float32)
sums = panel_products(panel, np.ones(1), np.full(1, -1), 0.0, 0.0, ones)[0]
np.testing.assert_allclose(sums, np.exp(-panel) @ ones, rtol=1e-5)
"""


@pytest.mark.builds
def test_exponentials_are_right_without_fused_multiply_add(tmp_path):
    generic = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", PROGRAM], env=os.environ | generic, check=True)
