"""Finds where a table begins below its title, and what its columns are called."""

import itertools
import re
from dataclasses import dataclass

from .cells import clean, is_date, is_missing, is_number, number
from .dialect import WHITESPACE, Row, Sheet, usual_width

_HEAD = 300
_UNIT = re.compile(
    r"[\[(].*[\])]|[-%]?|°?[CFK]|deg|min|hPa|pp[mb]|[kcmµun]?(m|g|s|l|V|A|W|Hz)(/\w+)?"
)


@dataclass(frozen=True)
class Header:
    names: list[str] | None
    width: int
    line: int
    """The last line that is no part of the data, or 0."""


def find_header(sheet: Sheet, line: int | None) -> Header:
    """`line` is the header's, or 0 for none, if the user has said."""
    rows = ((at, list(map(clean, cells))) for at, cells in sheet.rows())
    named = None
    if line:
        named = next((cells for at, cells in rows if at == line), None)
        if named is None:
            raise ValueError(f"line {line} of {sheet.name} holds no header; check --header")
    head: list[Row] = []
    for row in rows:
        head.append(row)
        if len(head) >= max(8, min(_HEAD, 20_000 // len(row[1]))):
            break
    if not head:
        raise ValueError(f"{sheet.name} has no data; give one row of numbers for each point")
    if len(head) == 1 and line is None and all(map(_is_name, head[0][1])):
        raise ValueError(f"{sheet.name} has only a header or a title; add rows of numbers below it")
    body = [cells for _, cells in head[len(head) // 2 :]]
    width = usual_width(body)
    if line is None:
        line, named = _search(sheet, head, body, width)
        if named is None:
            named = _commented(sheet, next((n for n, _ in head if n > line), line), width)
    if named is None:
        return Header(None, width, line)
    if len(named) == width - 1 and any(cells[-1] for cells in body):  # R leaves out the row names'
        named = ["", *named]
    width = max(width, len(named) if sheet.separator != WHITESPACE else 0)
    if len(named) > width:  # names with spaces in them cannot be told apart
        return Header(None, width, line)
    return Header(named + [""] * (width - len(named)), width, line)


def _is_name(cell: str) -> bool:
    """x1 may be one, but not a cell with a number in it, which a wrong separator can leave."""
    return not (is_number(cell) or re.search(r"\b\d", cell))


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

    if _gives_the_shape(sheet, head):
        return head[0][0], None
    first = next((i for i, (_, cells) in enumerate(head) if is_data(cells)), 0)
    later = [cells for _, cells in head[first + 1 :]]
    if _counts_columns(head[first][1], later):
        return head[first]
    above = [row for row in head[:first] if is_wordy(row[1]) and is_full(row[1])]
    named = above or _commented(sheet, head[first][0], width)
    if not named and _stands_apart(head[first][1], later, numeric):
        sheet.notes.append(
            f"line {head[first][0]} is taken for data, but its numbers may be the columns' names; "
            f"if so, pass --header {head[first][0]}"
        )
    if len(above) > 1 and above[-1][0] == above[-2][0] + 1 and _are_units(*above[:-3:-1]):
        above.pop()
    # Rows with gaps and no number may open the data. With no header, a title looks much alike.
    while first and not is_wordy(cells := head[first - 1][1]):
        if not above and not is_full(cells) and any(cells):
            break
        first -= 1
    rivals = [at for at, cells in above if len(cells) == width == sum(map(bool, cells)) > 1]
    if len(rivals) > 1 and rivals[-1] == rivals[-2] + 1 and sheet.separator != WHITESPACE:
        raise ValueError(
            f"lines {rivals[-2]} and {rivals[-1]} of {sheet.name} both look like a header; "
            f"mend the second, or start below it with --header {rivals[-1]}"
        )
    if above and (width > 1 or sheet.separator != WHITESPACE):
        return head[first - 1][0], above[-1][1]  # a row of units may lie between
    return (head[first - 1][0] if first else 0), None


def _counts_columns(cells: list[str], later: list[list[str]]) -> bool:
    """Whether the row is 0, 1, 2, … or a run of years or wavelengths, as a header may be."""
    if not later or len(cells) < 2:
        return False
    labelled = not is_number(cells[0])
    counts = cells[labelled:]
    if not all(cell.isdecimal() and len(cell) < 9 for cell in counts):
        return False
    first, numbers = int(counts[0]), [*map(int, counts)]
    fractions = not any(cell.isdecimal() for row in later for cell in row[labelled:])
    if numbers != list(range(first, first + len(counts))):
        even = len({b - a for a, b in itertools.pairwise(numbers)} - {0}) == 1 < len({*numbers}) - 1
        return labelled and even and fractions
    if not cells[0]:
        return (first <= 1 and all(row[0] for row in later)) or (first > 1500 and len(counts) > 1)
    return len(counts) > 1 and fractions and (first == 0 or first > 1500)


def _stands_apart(cells: list[str], later: list[list[str]], numeric: list[int]) -> bool:
    """Whether a first row of numbers is unlike the rest: as pandas's 0, years or wavelengths."""
    own = [number(cells[i], ".") for i in numeric if i < len(cells)]
    values = [value for value in own if value is not None]
    if not later or not values or len(values) < len(own):
        return False
    if len(values) == 1:
        return cells[numeric[0]] == "0"
    steps = [b - a for a, b in itertools.pairwise(values)]
    rest = [number(row[i], ".") for row in later for i in numeric if i < len(row)]
    rest_values = [value for value in rest if value is not None] or [0.0]
    outside = min(values) > max(rest_values) or max(values) < min(rest_values)
    whole = all(v % 1 == 0 for v in values) and any(v % 1 for v in rest_values)
    counting = values[0] in (0, 1) and set(steps) == {1}
    return counting or ((min(steps) > 0 or max(steps) < 0) and (outside or whole))


def _gives_the_shape(sheet: Sheet, head: list[Row]) -> bool:
    """Whether the first line counts the words and their dimensions, as word2vec writes it."""
    cells = head[0][1]
    counts = sheet.separator == WHITESPACE and len(cells) == 2 and all(map(str.isdecimal, cells))
    return counts and len(head) > 1 and cells[1] == str(len(head[1][1]) - 1) != "1"


def _are_units(lower: Row, upper: Row) -> bool:
    """Whether the lower of two rows of words holds the units of the names in the upper."""
    if sum(map(bool, upper[1])) < max(2, sum(map(bool, lower[1]))):
        return False
    fewer = sum(map(bool, upper[1])) > sum(map(bool, lower[1]))
    return fewer or all(_UNIT.fullmatch(cell) for cell in lower[1])


def _commented(sheet: Sheet, first: int, width: int) -> list[str] | None:
    """Names in the comment just above the first row, as numpy.savetxt writes them."""
    line = sheet.comments.get(first - 1, "").strip().lstrip("#%/").strip()
    names = [*map(clean, sheet.cells_of(line))]
    if len(names) != width or not all(names) or any(map(is_number, names)):
        return None
    return names
