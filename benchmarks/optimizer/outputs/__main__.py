"""Least squares, Pareto fronts and distinct minima. Run `large` alone, since it is timed."""

import argparse

from ...measure import Targets
from .calibration import calibration, large
from .fronts import fronts, spread
from .minima import minima

parts = {part.__name__: part for part in (calibration, large, fronts, spread, minima)}
parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("parts", choices=parts, nargs="+")
targets = Targets()
for name in parser.parse_args().parts:
    parts[name](targets)
targets.exit()
