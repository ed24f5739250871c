"""LabVIEW measurement files (.lvm): a header, then segments, each with a header of its own or none.

The one library for them, lvm_read, passes cells to eval() and so is not used.
"""

from __future__ import annotations

import functools
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ddlpv.errors import RecordingError
from ddlpv.recordings import units
from ddlpv.recordings.limits import MAX_COLUMNS, check_limit, quoted
from ddlpv.recordings.tables import cells, dates, grid, lines
from ddlpv.recordings.tables.table import Column, Table, name_and_unit
from ddlpv.recordings.tables.text_columns import RowStore

X_COLUMN = "X_Value"
ROUNDING = 5e-7  # seconds; Delta_X is written with six decimals
_SIGNATURE = re.compile(r'^"?LabVIEW Measurement', re.MULTILINE)
_SEPARATOR = re.compile(r'^"?(?:Writer_Version|Reader_Version|Separator)"?(.)', re.MULTILINE)


@dataclass
class _Segment:
    """The header's cells by their tag, and the first row below it."""

    tags: dict[str, list[str]] = field(default_factory=dict)
    first_row: int = 0

    def cell(self, tag: str, column: int) -> str:
        row = self.tags.get(tag, [])
        return row[column] if column < len(row) else ""

    def number(self, tag: str, column: int) -> float:
        """NaN where the header does not say."""
        try:
            return float(self.cell(tag, column).replace(",", "."))
        except ValueError:
            return math.nan

    def moment(self, column: int) -> float:
        """When a channel's first sample was taken, in seconds."""
        time = re.sub(r"(?<=[.,]\d{9})\d+", "", self.cell("Time", column))
        if not (match := dates.MOMENT.fullmatch(f"{self.cell('Date', column)} {time}")):
            return math.nan
        return dates.DAY * dates.day_numbers([match["date"]])[0] + dates.time_of_day(match)


def is_labview(text: str) -> bool:
    """Whether a text starts as an .lvm file does."""
    return bool(_SIGNATURE.search(text[:1000]))


def parse_labview(text: str) -> Table:
    """The file's columns. Each channel has its own time, from its X column or from its headers."""
    store, segments, headings = RowStore(), [], list[str]()
    tags: dict[str, list[str]] = {}
    for number, row in _rows(text):
        if row[0] == X_COLUMN:
            row = row[: max(k for k, cell in enumerate(row) if cell) + 1]
            if headings and row != headings:
                raise RecordingError(
                    f"the segment at line {number} has other channels than the first; write all "
                    "the channels together, or each to a file of its own"
                )
            segments.append(_Segment(tags, len(store.lines)))
            headings, tags = row, {}
        elif row[0] and row[0][0] not in "-+0123456789" and cells.is_word(row[0]):
            tags[row[0]] = row
        elif headings:
            # LabVIEW never groups thousands, so a comma within a cell is a decimal mark.
            store.append(number, [cell.replace(",", ".") for cell in row[: len(headings)]])
    if not headings:
        raise RecordingError(f"it has no line that starts with {X_COLUMN}, and so no channels")
    check_limit(len(headings), MAX_COLUMNS, "columns")
    table = grid.columns_of(store, headings, "point")
    return [_channel(table, index, segments) for index in range(len(table))]


def _rows(text: str) -> Iterator[tuple[int, list[str]]]:
    """The rows that have something in them, without the special blocks of other programs."""
    separator = match[1] if (match := _SEPARATOR.search(text[:2000])) else "\t"
    special = False
    for number, line in lines.numbered_lines(text):
        if any(row := lines.split(line, separator)):
            special = special or row[0] == "***Start_Special***"
            if not special:
                yield number, row
            special = special and row[0] != "***End_Special***"


def _channel(table: Table, index: int, segments: Sequence[_Segment]) -> Column:
    column, first = table[index], segments[0]
    if column.heading in (X_COLUMN, "Comment"):
        return column
    # A header's cells stand above each channel's first column, which may be its X column.
    own_x = [c.heading for c in table].count(X_COLUMN) > 1
    x = table[index - 1 if own_x else 0]
    unit = first.cell("Y_Unit_Label", index).casefold()
    # Volts are the default label, also of a channel that was scaled to something else.
    if unit in units.KNOWN - {"v", "volts"} and not name_and_unit(column.heading)[1]:
        column = replace(column, heading=f"{column.heading} [{unit}]")
    if first.cell("X_Dimension", index) not in ("Time", ""):
        raise RecordingError(
            f"its X values are {quoted(first.cell('X_Dimension', index))}, and not times"
        )
    counted = not (x.text and x.text.first(1)) or (
        not own_x and first.number("Delta_X", index) not in (1.0, first.number("Delta_X", 1))
    )
    # Single values that a loop writes get a Delta_X of 1, whatever the loop's rate.
    single = first.number("Samples", index) == 1 == first.number("Delta_X", index)
    if counted and (math.isnan(first.number("Delta_X", index)) or (single and len(segments) == 1)):
        return column
    heading = "Delta_X [s]" if counted else f"{X_COLUMN} [s]"
    time = Column(
        heading, functools.cache(lambda: _times(column, None if counted else x, index, segments))
    )
    return replace(column, time=time)


def _times(
    column: Column, x: Column | None, index: int, segments: Sequence[_Segment]
) -> np.ndarray:
    """A channel's time in each row: from the column `x`, or counted from X0 in steps of Delta_X."""
    assert column.text is not None
    filled = np.fromiter(map(bool, column.text), bool)
    time = np.full(len(filled), np.nan)
    ends = [segment.first_row for segment in segments[1:]] + [len(time)]
    first, expected, slack = segments[0], math.nan, 0.0
    for segment, end in zip(segments, ends, strict=True):
        rows = segment.first_row + np.flatnonzero(filled[segment.first_row : end])
        if not len(rows):
            continue
        start, step = segment.number("X0", index), segment.number("Delta_X", index)
        own = np.nan_to_num(start) + step * np.arange(len(rows)) if x is None else x.numbers()[rows]
        # Where X starts afresh for each segment or channel, only their dates tell them apart.
        later = segment.moment(index) - first.moment(1)
        if start == first.number("X0", 1) and abs(later) < 365 * dates.DAY:
            own = own + later * (segment is first or not own[0] > expected - step)
        if len(rows) > 1 and abs(own[0] - expected) <= slack:
            own = own + (expected - own[0])
        time[rows] = own
        expected, slack = own[-1] + step, step / 2 + ROUNDING * end * (x is None)
    return time
