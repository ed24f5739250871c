"""Find the header and the data among rows of text cells, from a text file or a sheet."""

from __future__ import annotations

import functools
import itertools
import re
from collections.abc import Iterable, Sequence

from ddlpv.errors import RecordingError
from ddlpv.recordings import units
from ddlpv.recordings.limits import MAX_COLUMNS, MAX_SAMPLES, check_limit
from ddlpv.recordings.tables import cells
from ddlpv.recordings.tables.table import Column, Table, name_and_unit, plain

HEAD = 200  # rows in which to look for the header
COMMENTS = ("#", "%", "//")
_MARKS = {"auto": None, "point": ".", "comma": ","}

Row = Sequence[str]


def header_score(row: Row, vocabulary: set[str]) -> int:
    """How many wanted names a row holds. A row with numbers in it is a setting, not the header."""
    if len(row) > MAX_COLUMNS or any(cells.is_value(cell) for cell in row[1:]):
        return 0
    return len(vocabulary & {name for c in row for name in (plain(c), name_and_unit(c)[0])})


def is_data(row: Row) -> bool:
    """Whether a row is mostly numbers."""
    filled = [cell for cell in row[:100] if cell]
    values = sum(map(cells.is_value, filled))
    return values > 1 or (values == 1 == len(filled))


def _is_word(cell: str) -> bool:
    return not cells.is_value(cell) and cell.casefold() not in cells.MISSING


def _counts(row: Row) -> bool:
    """Whether a row reads 0, 1, 2 or the like, as the header of columns that have no names does."""
    filled = [cell for cell in row[:100] if cell]
    if len(filled) < 2 or not all(cell.isdecimal() and len(cell) < 9 for cell in filled):
        return False
    return all(int(b) == int(a) + 1 for a, b in itertools.pairwise(filled))


def start_of_data(head: Sequence[Row]) -> int:
    """Where the data begins. Numbers in a header, as in `time,1,2`, do not make it data."""
    numeric = [k for k, row in enumerate(head) if is_data(row)]
    if not numeric:
        return len(head)
    usual = head[numeric[len(numeric) // 2]]

    def is_heading(row: Row) -> bool:
        words = (_is_word(a) and cells.is_value(b) for a, b in zip(row, usual, strict=False))
        return any(words) or (_counts(row) and not _counts(usual))

    return next(k for k in numeric if not is_heading(head[k]))


def find_header(head: Sequence[Row], vocabulary: set[str]) -> int | None:
    """The index of the row with the most wanted names, else of the one above the data."""
    first_data = start_of_data(head)
    scores = [header_score(row, vocabulary) for row in head]
    if any(scores):
        best = [k for k, score in enumerate(scores) if score == max(scores)]
        return max((k for k in best if k < first_data), default=best[0])
    return next((k for k in reversed(range(first_data)) if sum(map(bool, head[k])) > 1), None)


def numbered(first: int, last: int) -> list[str]:
    """Headings for the columns from index `first` up to `last`, which have none."""
    return [f"column {index + 1}" for index in range(first, last)]


def is_units(row: Row) -> bool:
    """Whether a row is mostly units, or a rule."""
    known = (plain(cell) in units.KNOWN or not re.match(r"\w", cell) for cell in row)
    return 2 * sum(known) > len(row) and not any(cells.is_value(cell) for cell in row)


def build_table(
    header: Row, rows: Iterable[tuple[int, Row]], decimal: str, notes: list[str]
) -> Table:
    """Columns from the rows below the header, each with its line's number."""
    check_limit(len(header), MAX_COLUMNS, "columns")
    headings, width = list(header), len(header)
    lines: list[int] = []
    data: list[Row] = []
    for line, row in rows:
        if not any(row) or (row[0].startswith(COMMENTS) and row[0].casefold() not in cells.MISSING):
            continue
        if not data and not any(map(cells.is_value, row)):
            headings = _with_units(headings, row)
        elif row != header:
            lines.append(line)
            data.append(row)
            check_limit(len(data), MAX_SAMPLES, "rows")
    _drop_footer(data, lines, notes)
    for line, row in zip(lines, data, strict=True):
        if len(row) > width and any(row[width:]):
            raise RecordingError(
                f"line {line} has {len(row)} cells under {width} headings; if commas both part the "
                "cells and mark decimals, save it with semicolons, else correct that line"
            )

    def texts(index: int) -> list[str]:
        return [row[index] if index < len(row) else "" for row in data]

    @functools.cache
    def shared_mark() -> str | None:
        return cells.decimal_mark(itertools.chain.from_iterable(data))

    def column(index: int, heading: str) -> Column:
        def mark(own: list[str]) -> str | None:
            return _MARKS[decimal] or cells.decimal_mark(own) or shared_mark()

        return Column(
            heading,
            lambda: cells.numbers(heading, own := texts(index), lines, mark(own)),
            lambda: cells.clock_times(heading, texts(index), lines),
        )

    return list(itertools.starmap(column, enumerate(headings)))


def _with_units(headings: list[str], row: Row) -> list[str]:
    """Add a row of units, below the header, to the headings."""
    found = [plain(cell).strip("()[]") for cell in row]
    if not units.KNOWN & set(found):
        return headings
    return [
        f"{name} [{unit}]" if unit and not name_and_unit(name)[1] else name
        for name, unit in zip(headings, [*found, *[""] * len(headings)], strict=False)
    ]


def _drop_footer(data: list[Row], lines: list[int], notes: list[str]) -> None:
    """Remove closing rows that have words where the rows above have numbers, such as a total."""
    if not data:
        return
    numeric = [k for k, cell in enumerate(data[len(data) // 2]) if cells.is_value(cell)][:1]
    count = len(data)
    while any(_is_word(data[-1][k]) for k in numeric if k < len(data[-1])):
        data.pop()
    if len(data) < count:
        notes.append(f"Left out the text from line {lines[len(data)]} on.")
        del lines[len(data) :]
