"""Finds where a table begins below its title, and what its columns are called."""

import itertools
from dataclasses import dataclass

from .cells import clean, is_date, is_missing, is_number
from .dialect import WHITESPACE, Row, Sheet, usual_width

_HEAD = 300


@dataclass(frozen=True)
class Header:
    names: list[str] | None
    width: int
    line: int
    """The last line that is no part of the data, or 0."""


def find_header(sheet: Sheet, line: int | None) -> Header:
    """`line` is the header's, or 0 for none, if the user has said."""
    rows = ((number, list(map(clean, cells))) for number, cells in sheet.rows())
    named = None
    if line:
        named = next((cells for number, cells in rows if number == line), None)
        if named is None:
            raise ValueError(f"line {line} of {sheet.name} holds no header; check --header")
    head: list[Row] = []
    for row in rows:
        head.append(row)
        if len(head) >= max(8, min(_HEAD, 20_000 // len(row[1]))):
            break
    if not head:
        raise ValueError(f"{sheet.name} has no data; give one row of numbers for each point")
    body = [cells for _, cells in head[len(head) // 2 :]]
    width = usual_width(body)
    if line is None:
        line, named = _search(sheet, head, body, width)
    if named is None:
        return Header(None, width, line)
    if len(named) == width - 1 and any(cells[-1] for cells in body):  # R leaves out the row names'
        named = ["", *named]
    width = max(width, len(named) if sheet.separator != WHITESPACE else 0)
    if len(named) > width:  # names with spaces in them cannot be told apart
        return Header(None, width, line)
    return Header(named + [""] * (width - len(named)), width, line)


def _search(
    sheet: Sheet, head: list[Row], body: list[list[str]], width: int
) -> tuple[int, list[str] | None]:
    columns = list(itertools.zip_longest(*body, fillvalue=""))[:width]
    numeric = [i for i, cells in enumerate(columns) if any(map(is_number, cells))]
    filled = sum(any(cells) for cells in columns)

    def holds_numbers(cells: list[str]) -> bool:
        return any(is_number(cells[i]) for i in numeric if i < len(cells))

    def is_wordy(cells: list[str]) -> bool:
        """Words or dashes stand where the data has numbers, and no date where it has dates."""
        own = [cells[i] for i in numeric if i < len(cells)] or cells
        dated = any(is_date(a) and is_date(b) for a, b in zip(cells, body[-1], strict=False))
        return not dated and any(
            not is_missing(cell) or (cell == "-" and width > 1) for cell in own
        )

    def is_full(cells: list[str]) -> bool:
        return sum(map(bool, cells)) >= max(filled - 1, min(filled, 2))

    def is_data(cells: list[str]) -> bool:
        """A line like "Year: 2024" holds a number too, but not where the data's numbers are."""
        sound = all(
            i < len(cells) and (is_number(cells[i]) or is_missing(cells[i])) for i in numeric
        )
        return holds_numbers(cells) and (is_full(cells) or sound or is_number(cells[0]))

    first = next((i for i, (_, cells) in enumerate(head) if is_data(cells)), 0)
    if _counts_columns(head[first][1], [cells for _, cells in head[first + 1 :]]):
        return head[first]
    above = [row for row in head[:first] if is_wordy(row[1]) and is_full(row[1])]
    # Rows with gaps and no number may open the data. With no header, a title looks much alike.
    while first and not is_wordy(cells := head[first - 1][1]):
        if not above and not is_full(cells) and any(cells):
            break
        first -= 1
    rivals = [number for number, cells in above if len(cells) == width == sum(map(bool, cells)) > 1]
    if len(rivals) > 1 and rivals[-1] == rivals[-2] + 1 and sheet.separator != WHITESPACE:
        raise ValueError(
            f"lines {rivals[-2]} and {rivals[-1]} of {sheet.name} both look like a header; "
            f"mend the second, or start below it with --header {rivals[-1]}"
        )
    if above and (width > 1 or sheet.separator != WHITESPACE):
        return head[first - 1][0], above[-1][1]  # a row of units may lie between
    return (head[first - 1][0] if first else 0), None


def _counts_columns(cells: list[str], later: list[list[str]]) -> bool:
    """Whether the row is 0, 1, 2, … or a run of years, as a header of numbers is."""
    if not later or len(cells) < 2:
        return False
    labelled = not is_number(cells[0])
    counts = cells[labelled:]
    if not all(cell.isdecimal() and len(cell) < 9 for cell in counts):
        return False
    first = int(counts[0])
    if counts != [str(first + i) for i in range(len(counts))]:
        return False
    if not cells[0]:
        return (first <= 1 and all(row[0] for row in later)) or (first > 1500 and len(counts) > 1)
    fractions = not any(cell.isdecimal() for row in later for cell in row[labelled:])
    return len(counts) > 1 and fractions and (first == 0 or first > 1500)
