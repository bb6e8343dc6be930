"""Data with published labels, in a half for tuning and a half that is held out.

A .npz file has the keys NAME/values and NAME/labels.
"""

import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .measure import SHARED_SERIES

FOLDER = SHARED_SERIES.parent / "labelled"
HALVES = "tuning", "held out"


class Case(NamedTuple):
    name: str
    half: str
    values: np.ndarray
    labels: np.ndarray


def _family(kind: str, name: str) -> str:
    """UCR has several series from one recording, and distorted copies. They stay in one half."""
    if kind != "ucr":
        return name
    name = re.sub("^(DISTORTED|NOISE|Italian)", "", name).lower()
    return name[:5].rstrip("0123456789")


def cases(kind: str, folder: Path = FOLDER) -> list[Case]:
    """The families go, largest first, to the half that is smaller so far."""
    stored, families = np.load(folder / f"{kind}.npz"), defaultdict(list)
    for name in sorted({key.rpartition("/")[0] for key in stored.files}):
        families[_family(kind, name)].append(name)
    sizes, found = dict.fromkeys(HALVES, 0), []
    for names in sorted(families.values(), key=len, reverse=True):
        sizes[half := min(sizes, key=sizes.get)] += len(names)
        found += [Case(n, half, stored[f"{n}/values"], stored[f"{n}/labels"] > 0) for n in names]
    return found
