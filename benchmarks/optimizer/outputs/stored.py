"""Peers' results, which are kept with the project since they are slow to make."""

import csv
from collections.abc import Callable
from pathlib import Path

PATH = Path(__file__).parents[2] / "results" / "outputs.csv"
SEEDS = range(5)


def stored(compute: Callable[..., float], *arguments: object) -> float:
    key = " ".join(map(str, (compute.__name__, *arguments)))
    known = dict(csv.reader(PATH.read_text().splitlines())) if PATH.exists() else {}
    if key not in known:
        known[key] = f"{compute(*arguments):.7g}"
        with PATH.open("a") as file:
            print(key, known[key], sep=",", file=file)
    return float(known[key])
