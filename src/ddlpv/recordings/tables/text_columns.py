"""Cells of text, kept column by column in about as much memory as their file takes."""

from __future__ import annotations

import array
import bisect
import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ddlpv.errors import RecordingError
from ddlpv.recordings.limits import MAX_SAMPLES, MAX_TABLE_BYTES, check_limit, quoted
from ddlpv.recordings.tables import cells, dates

BLOCK = 20_000  # cells that are packed or unpacked together


@dataclass(frozen=True)
class TextColumn:
    """A column's cells, which are unpacked a block at a time."""

    blocks: Callable[[], Iterable[Sequence[str]]]
    lines: Sequence[int]  # each cell's line in its file
    decimal: str | None = None  # the mark that the user gave
    usual_decimal: Callable[[], str | None] = lambda: None  # the mark of the table's other cells

    def __iter__(self) -> Iterator[str]:
        return itertools.chain.from_iterable(self.blocks())

    def first(self, count: int) -> list[str]:
        """The first `count` cells that have something in them."""
        filled = (cell for cell in self if cell and cell.casefold() not in cells.MISSING)
        return list(itertools.islice(filled, count))

    def is_switch(self) -> bool:
        """Whether the cells are words such as ON and OFF."""
        return any(cell.casefold() in cells.SWITCH for cell in self.first(1))

    def only(self, rows: np.ndarray) -> TextColumn:
        """The same column, with every cell empty that the mask `rows` does not select."""

        def blocks() -> Iterator[list[str]]:
            for block, place in self._placed():
                yield [c if kept else "" for c, kept in zip(block, rows[place], strict=True)]

        return replace(self, blocks=blocks)

    def numbers(self, heading: str) -> np.ndarray:
        """The cells as numbers. `heading` names the column in a message."""
        mark, values = self.decimal, np.empty(len(self.lines))
        if self.is_switch():
            for block, place in self._placed():
                values[place] = cells.switch_states(heading, block, self.lines[place])
            return values
        if mark is None and next(_with_marks(self.blocks()), None):
            mark = cells.decimal_mark(_with_marks(self.blocks())) or self.usual_decimal()
        for block, place in self._placed():
            values[place] = cells.numbers(heading, block, self.lines[place], mark)
        return values

    def clock_times(self, heading: str) -> np.ndarray | None:
        """Seconds since 1970, or since the first midnight. None if it holds no times of day."""
        if not dates.MOMENT.fullmatch(next((c for c in self.first(200) if ":" in c), "")):
            return None
        written: dict[str, int] = {}
        seconds, date = np.full(len(self.lines), np.nan), np.zeros(len(self.lines), int)
        for row, cell in enumerate(self):
            # A spreadsheet writes a date alone at midnight.
            match = dates.MOMENT.fullmatch(cell) or dates.MOMENT.fullmatch(f"{cell} 0:00")
            if match:
                date[row] = written.setdefault(match["date"] or "", len(written))
                seconds[row] = dates.time_of_day(match)
            elif cell.casefold() not in cells.MISSING:
                raise RecordingError(
                    f"{quoted(cell)} in column {quoted(heading)}, line {self.lines[row]}, is not a "
                    "time such as 2024-05-17 13:45:10.250; correct it or leave the cell empty"
                )
        if list(written) != [""]:
            return seconds + dates.DAY * np.array(dates.day_numbers(list(written)))[date]
        known = np.isfinite(seconds)
        seconds[known] = np.unwrap(seconds[known], period=dates.DAY)
        return seconds

    def _placed(self) -> Iterator[tuple[Sequence[str], slice]]:
        start = 0
        for block in self.blocks():
            yield block, slice(start, start + len(block))
            start += len(block)


def _with_marks(blocks: Iterable[Sequence[str]]) -> Iterator[str]:
    """The different cells that have a point or a comma."""
    for block in blocks:
        yield from (cell for cell in dict.fromkeys(block) if "." in cell or "," in cell)


class RowStore:
    """Rows of cells. In each block of rows, a column's cells are joined into one string."""

    def __init__(self) -> None:
        self.lines = array.array("i")
        self._blocks: list[list[str]] = []
        self._ends = [0]  # the rows before each block, and after the last
        self._open: list[Sequence[str]] = []
        self._width = self._cells = 0

    def append(self, line: int, row: Sequence[str]) -> None:
        """Add a row, whose cells have no line break in them."""
        self.lines.append(line)
        self._open.append(row)
        if len(row) > self._width:
            self._width = len(row)
        if len(self._open) * self._width >= BLOCK:
            self._pack()

    def truncate(self, count: int) -> None:
        """Keep the first `count` rows."""
        self._pack()
        del self.lines[count:]

    def row(self, number: int) -> list[str]:
        """One row, counted from 0."""
        self._pack()
        block = bisect.bisect_right(self._ends, number) - 1
        return [packed.split("\n")[number - self._ends[block]] for packed in self._blocks[block]]

    def upwards(self, index: int) -> Iterator[str]:
        """A column's cells, from the last row to the first."""
        self._pack()
        for block in reversed(range(len(self._blocks))):
            yield from reversed(self._unpacked(block, index))

    def column(self, index: int, decimal: str | None) -> TextColumn:
        """A column, counted from 0. A row that is too short has an empty cell there."""
        self._pack()

        def blocks() -> Iterator[list[str]]:
            return (self._unpacked(block, index) for block in range(len(self._blocks)))

        return TextColumn(blocks, self.lines, decimal, lambda: self._usual_decimal)

    @functools.cached_property
    def _usual_decimal(self) -> str | None:
        packed = itertools.chain.from_iterable(self._blocks)
        return cells.decimal_mark(_with_marks(text.split("\n") for text in packed))

    def _unpacked(self, block: int, index: int) -> list[str]:
        count = max(min(self._ends[block + 1], len(self.lines)) - self._ends[block], 0)
        columns = self._blocks[block]
        return columns[index].split("\n")[:count] if index < len(columns) else [""] * count

    def _pack(self) -> None:
        if self._open:
            self._cells += len(self._open) * self._width
            check_limit(len(self.lines), MAX_SAMPLES, "rows")
            check_limit(self._cells, MAX_TABLE_BYTES, "cells")
            columns = itertools.zip_longest(*self._open, fillvalue="")
            self._blocks.append(["\n".join(column) for column in columns])
            self._ends.append(len(self.lines))
            self._open = []
