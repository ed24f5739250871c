"""Find the header and the data among rows of text cells, from a text file or a sheet."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Sequence

from ddlpv.errors import RecordingError
from ddlpv.recordings import units
from ddlpv.recordings.limits import MAX_COLUMNS, check_limit
from ddlpv.recordings.tables import cells
from ddlpv.recordings.tables.table import Column, Table, name_and_unit, plain
from ddlpv.recordings.tables.text_columns import RowStore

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
    if values:
        values += sum(cell.casefold() in cells.SWITCH for cell in filled)
    return values > 1 or (values == 1 == len(filled))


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
        words = (cells.is_word(a) and cells.is_value(b) for a, b in zip(row, usual, strict=False))
        return any(words) or (_counts(row) and not _counts(usual))

    return next(k for k in numeric if not is_heading(head[k]))


def find_header(head: Sequence[Row], vocabulary: set[str]) -> int | None:
    """The index of the row with the most wanted names, else of the one above the data."""
    first_data = start_of_data(head)
    scores = [header_score(row, vocabulary) for row in head]
    if any(scores):
        best = [k for k, score in enumerate(scores) if score == max(scores)]
        # With a row for each tag, one that lacks its value holds only a time and a wanted name.
        best = [k for k in best if not cells.is_value(head[k][0])] or best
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
    store, too_wide = RowStore(), None
    for line, row in rows:
        if not any(row) or (row[0].startswith(COMMENTS) and row[0].casefold() not in cells.MISSING):
            continue
        if not store.lines and not any(map(cells.is_value, row)):
            headings = with_units(headings, row)
        elif row != header:
            if len(row) > width:
                too_wide = too_wide or ((line, len(row)) if any(row[width:]) else None)
                row = row[:width]
            store.append(line, row)
    _drop_footer(store, notes)
    if too_wide and too_wide[0] <= store.lines[-1]:
        raise RecordingError(
            f"line {too_wide[0]} has {too_wide[1]} cells under {width} headings; if commas both "
            "part the cells and mark decimals, save it with semicolons, else correct that line"
        )
    return columns_of(store, headings, decimal)


def columns_of(store: RowStore, headings: Sequence[str], decimal: str) -> Table:
    """A column for each heading. `decimal` is the option of that name."""
    return [
        Column.of_text(heading, store.column(index, _MARKS[decimal]))
        for index, heading in enumerate(headings)
    ]


def with_units(headings: list[str], row: Row) -> list[str]:
    """Add a row of units, below the header, to the headings."""
    found = [plain(cell).strip("()[]") for cell in row]
    if not units.KNOWN & set(found):
        return headings
    return [
        f"{name or f'column {k + 1}'} [{unit}]" if unit and not name_and_unit(name)[1] else name
        for k, (name, unit) in enumerate(zip(headings, found + [""] * len(headings), strict=False))
    ]


def _drop_footer(store: RowStore, notes: list[str]) -> None:
    """Remove closing rows that have words where the rows above have numbers, such as a total."""
    count = kept = len(store.lines)
    if not count:
        return
    numeric = [k for k, cell in enumerate(store.row(count // 2)) if cells.is_value(cell)]
    if numeric:
        kept -= sum(1 for _ in itertools.takewhile(cells.is_word, store.upwards(numeric[0])))
    if kept < count:
        notes.append(f"Left out the text from line {store.lines[kept]} on.")
        store.truncate(kept)
