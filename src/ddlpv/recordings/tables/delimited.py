"""Tables in text, with cells parted by commas, semicolons, tabs, bars or spaces."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from ddlpv.errors import RecordingError
from ddlpv.recordings.tables import cells, grid, lines, serial_log
from ddlpv.recordings.tables.dates import MOMENT
from ddlpv.recordings.tables.lines import HEAD, split
from ddlpv.recordings.tables.oscilloscope import stated_interval
from ddlpv.recordings.tables.table import Table
from ddlpv.recordings.tables.wanted import Wanted

DELIMITERS = "\t;,| "  # the earlier wins where two fit
_COMMENT_MARK = re.compile(r"^\s*(?:[#%]+|//)(?![,;\t|]) *")
_QUOTED_CELL = re.compile(r'(?<![^,;\t\n])"(?:[^"]|""){0,500}"(?![^,;\t\n])')


def parse_delimited(text: str, wanted: Wanted, notes: list[str]) -> Table:
    """The table in `text`."""
    text = _QUOTED_CELL.sub(_on_one_line, text) if '"' in text else text
    top = lines.head_of(text, 2 * HEAD)
    if not top:
        raise RecordingError("it is empty")
    if stamped := serial_log.has_monitor_stamps(top):
        text = _with_stamps_as_cells(text, top)
        top = lines.head_of(text, 2 * HEAD)
    header, start = _header(top[:HEAD], wanted)
    below = [line for number, line in top if number > start][:HEAD]
    delimiter = max(DELIMITERS, key=lambda mark: _fit(below, mark, len(header or ())))
    widths = {len(split(line, delimiter)) for line in below}
    if header is None:
        header = grid.numbered(0, max(widths))
    elif delimiter == " " and below and len(header) not in widths:
        header = _spaced_header(dict(top)[start], below, notes)
    if stamped:
        header = [serial_log.MONITOR_STAMP, *header[1:]]
    ending = lines.last_lines(text)[-(text.count("\n") + 1 - start) :]
    if lines.is_cut_short([split(line, delimiter) for line in ending]):
        text = lines.without_last_line(text, notes)
    rows = _rows(text, start, delimiter, len(header))
    table = grid.build_table(header, rows, wanted.options.decimal, notes)
    first_row = table[0].text.lines[0] if table and table[0].text and table[0].text.lines else 0
    interval = stated_interval(line for number, line in top if number < first_row)
    return [replace(column, interval=interval) for column in table]


def _with_stamps_as_cells(text: str, head: Sequence[lines.Line]) -> str:
    """Part a serial monitor's stamps from their lines as the board parted its own cells."""
    printed = [serial_log.split_stamp(line)[1] for _, line in head[len(head) // 2 :]]
    delimiter = max(DELIMITERS, key=lambda mark: _fit(printed, mark, 0)[1])
    if delimiter.isspace():
        return text  # the arrow is a cell like any other
    return re.sub(r"(?m)^([^>\n]{5,40}?) ?-?> ?", rf"\1{delimiter}", text)


def _on_one_line(quoted_cell: re.Match[str]) -> str:
    return quoted_cell[0].replace("\n", " ")


class _Reading(NamedTuple):
    """The header that one delimiter shows. The fields are in the order in which they decide."""

    sure: bool
    score: int
    fit: tuple[int, int]
    start: int  # the header's line, or 0
    header: list[str] | None
    like_the_data: bool


def _header(head: Sequence[tuple[int, str]], wanted: Wanted) -> tuple[list[str] | None, int]:
    """The header's cells, which may be parted in another way than the data's, and its line."""
    readings = [_reading(head, delimiter, wanted.vocabulary()) for delimiter in DELIMITERS]
    best = max(readings, key=lambda reading: reading[:3])
    # What parts the data parts its header too, whichever wanted words another way would show.
    alike = [r for r in readings if r.like_the_data and (r.score or r.start >= best.start)]
    best = max(alike, key=lambda reading: reading.fit, default=best)
    return best.header, best.start


def _reading(head: Sequence[tuple[int, str]], delimiter: str, vocabulary: set[str]) -> _Reading:
    rows = [split(_COMMENT_MARK.sub("", line), delimiter) for _, line in head]
    if delimiter == " ":
        # Any title parts into words, so none above the last plain line of text is the header.
        above = range(grid.start_of_data(rows))
        text = [
            k for k in above if not _COMMENT_MARK.match(head[k][1]) and not grid.is_units(rows[k])
        ]
        first = max(text, default=0)
        head, rows = head[first:], rows[first:]
    index = grid.find_header(rows, vocabulary)
    if (
        index is not None
        and not all(map(cells.is_value, rows[index]))
        and _is_numbers(head[index][1])
    ):
        index = None
    header, start = (None, 0) if index is None else (rows[index], head[index][0])
    score, width = grid.header_score(header or (), vocabulary), len(header or ())
    below = [line for k, line in head if k > start]
    data = [row for row in rows[index or 0 :][1:] if len(row) > 1 and grid.is_data(row)]
    # Spaces part the words of any title or heading, so they must do better than the rest.
    marked = delimiter != " "
    alike = marked and 2 * sum(not any(row[width:]) for row in data) > len(below)
    return _Reading(
        marked and score > 1, score, _fit(below, delimiter, width), start, header, alike
    )


def _is_numbers(line: str) -> bool:
    """Whether some delimiter parts a line into nothing but numbers, or into a time and more."""
    rows = [split(line, delimiter) for delimiter in DELIMITERS]
    stamped = any(MOMENT.fullmatch(cell) for row in rows[:-1] if grid.is_data(row) for cell in row)
    return stamped or any(len(row) > 1 and all(map(cells.is_value, row)) for row in rows)


def _spaced_header(line: str, below: Sequence[str], notes: list[str]) -> list[str]:
    """The headings over data that spaces part, where the headings hold spaces too."""
    ((width, _),) = Counter(len(split(row, " ")) for row in below).most_common(1)
    header = re.split(r"\s{2,}|\t", _COMMENT_MARK.sub("", line).strip())
    if len(header) == width:
        return header
    notes.append(f"The header does not part into {width} names, so the columns go by number.")
    return grid.numbered(0, width)


def _fit(below: Sequence[str], delimiter: str, width: int) -> tuple[int, int]:
    """How many lines `delimiter` parts into numbers: under every heading, and at all."""
    rows = [row for line in below[:50] if len(row := split(line, delimiter)) > 1]
    rows = [row for row in rows if any(map(cells.is_value, row[:100]))]
    return sum(len(row) >= width and not any(row[width:]) for row in rows), sum(
        cells.is_value(cell) for row in rows for cell in row[:100]
    )


def _rows(text: str, start: int, delimiter: str, width: int) -> Iterator[tuple[int, list[str]]]:
    for number, line in lines.numbered_lines(text):
        if number > start:
            row = split(line, delimiter)
            if delimiter == " " and 0 < len(row) < width and grid.is_data(row):
                row = ["nan"] * width  # nothing shows which of its cells is the empty one
            yield number, row
