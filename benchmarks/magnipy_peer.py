"""Runs in magnipy's own environment: POINTS.npy and scales in, JSON out."""

import json
import sys
import time

import numpy as np
from magnipy.magnipy import Magnipy
from magnipy.magnitude.compute import compute_magnitude_from_distances

points, scales = np.load(sys.argv[1]), np.array(json.loads(sys.argv[2]))
Magnipy(points[:300], ts=scales).get_magnitude()
if sys.argv[3] == "summaries":
    first, second = Magnipy(points, ts=scales), Magnipy(points[::2] * 1.5, ts=scales)
    report = {
        "convergence_scale": Magnipy(points).get_t_conv(),
        "area": first.MagArea(scale=False),
        "difference": first.MagDiff(second, scale=False),
        "other_area": second.MagArea(scale=False),
        "dimension": first.get_magnitude_dimension(),
        "spread": Magnipy(points, ts=scales, method="spread").get_magnitude()[0][5],
    }
else:
    start = time.perf_counter()
    similarities = Magnipy(points, ts=scales).get_similarity_matrix()
    middle = time.perf_counter()
    found = compute_magnitude_from_distances(
        similarities, scales, sys.argv[3], input_distances=False
    )
    report = {
        "setup": middle - start,
        "solves": time.perf_counter() - middle,
        "magnitudes": found.tolist(),
    }
print(json.dumps(report))
