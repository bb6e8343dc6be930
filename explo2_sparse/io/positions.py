"""The columns of a variables file that give each variable's time or place."""

import re
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from .columns import as_texts, numbers_of
from .table import Sheet, Wishes, words

_NAMES = r"position( ?\w+)?|time|date|[xyz]"


def positions_in(sheet: Sheet, wishes: Wishes) -> dict[int, list[Any]]:
    """By column, a number or a date for each row. An empty cell gives NaN or NaT."""
    wanted = [i for i, name in enumerate(sheet.names) if re.fullmatch(_NAMES, words(name))]
    found = {}
    for i, numbers in numbers_of(sheet, wanted, wishes).items():
        if not (texts := np.array([cell is None for cell in numbers], bool)).any():
            found[i] = numbers.tolist()
            continue
        cells = np.array(as_texts(sheet.columns[i]), object)
        dates = pd.to_datetime(cells, format="ISO8601", errors="coerce", utc=True)
        if (wrong := np.where(texts, pd.isna(dates), pd.notna(numbers))).any():
            row = int((wrong & texts if (wrong & texts).any() else texts).argmax())
            raise InputError(
                f"{sheet.place(row, i)}: {cells[row]!r} is no position; fill the column with "
                "numbers, or with dates such as 2024-12-31 08:00"
            )
        found[i] = dates.tolist()
    return found
