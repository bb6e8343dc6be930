"""Spreads a design of experiments by climbing the gradient of its magnitude."""

import numpy as np
from scipy.spatial.distance import pdist
from scipy.stats import qmc

import explo2_sparse as ex

POINTS, FACTORS = 60, 4
start = qmc.LatinHypercube(FACTORS, seed=0).random(POINTS)
t = 3 * POINTS ** (1 / FACTORS)  # at 3 over the spacing, the interior fills as well as the boundary

design = start
for step in np.geomspace(0.05, 0.002, 150):
    gradient = ex.magnitude_gradient(design, t)
    design = np.clip(design + step * gradient / np.abs(gradient).max(), 0, 1)

for name, points in ("Latin hypercube", start), ("spread", design):
    magnitude, closest = ex.weighting(points, t).magnitude, pdist(points).min()
    print(f"{name}: magnitude {magnitude:.1f}, least distance {closest:.2f}")
