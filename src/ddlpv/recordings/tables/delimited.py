"""Tables in text, with cells parted by commas, semicolons, tabs, bars or spaces."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ddlpv.errors import RecordingError
from ddlpv.progress import progress
from ddlpv.recordings.limits import MAX_COLUMNS, MAX_SAMPLES, check_limit
from ddlpv.recordings.tables import cells, grid
from ddlpv.recordings.tables.columns import Wanted
from ddlpv.recordings.tables.table import Table

DELIMITERS = "\t;,| "  # the earlier wins where two fit
LONGEST_LINE = 100 * MAX_COLUMNS
# Between spaces, a cell may still be quoted, be a date with its time, or have a unit in brackets.
_WORD = re.compile(r'"[^"]*"|\d+[-/.]\d+[-/.]\d+ \d+:\S+|\S+(?: ?[(\[][^()\[\]]{0,40}[)\]])?')
_COMMENT_MARK = re.compile(r"^\s*(?:[#%]+|//)(?![,;\t|]) *")
_QUOTED_CELL = re.compile(r'(?<![^,;\t\n])"(?:[^"]|""){0,500}"(?![^,;\t\n])')


def parse_text(text: str, wanted: Wanted, notes: list[str]) -> Table:
    """The table in `text`."""
    text = text.rstrip("\0\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if text.count("\0", 0, 10_000) > 1:
        raise RecordingError("it is not text, a bag, or a .mat, .npz or .xlsx file")
    check_limit(text.count("\n"), 2 * MAX_SAMPLES, "lines")
    lines = _QUOTED_CELL.sub(_on_one_line, text).split("\n") if '"' in text else text.split("\n")
    check_limit(max(map(len, lines)), LONGEST_LINE, "characters in a line")
    head = [(k, line) for k, line in enumerate(lines[: 10 * grid.HEAD]) if line.strip()]
    if not head:
        raise RecordingError("it is empty")
    header, start = _header(head[: grid.HEAD], wanted)
    below = [line for line in lines[start : start + grid.HEAD] if line.strip()]
    delimiter = max(DELIMITERS, key=lambda mark: _fit(below, mark, len(header or ())))
    widths = {len(_split(line, delimiter)) for line in below}
    if header is None:
        header = grid.numbered(0, max(widths))
    elif delimiter == " " and below and len(header) not in widths:
        header = _spaced_header(lines[start - 1], below, notes)
    ending = [_split(line, delimiter) for line in lines[max(start, len(lines) - 20) :]]
    if len(ending) > 2 and _is_cut_short(ending[-1], ending[:-1]):
        notes.append(f"Left out line {len(lines)}, which is cut short.")
        lines.pop()
    rows = _rows(lines, start, delimiter, len(header))
    return grid.build_table(header, rows, wanted.options.decimal, notes)


def _is_cut_short(last: list[str], before: list[list[str]]) -> bool:
    """Whether a line with no line end has fewer cells or decimals than all of those before it."""
    if not last or not all(before):
        return False

    def decimals(row: list[str]) -> int:
        return len(match[1]) if (match := re.search(r"[.,](.*)", row[-1])) else 0

    usual = set(map(decimals, before))
    return len(last) < min(map(len, before)) or (len(usual) == 1 and decimals(last) < min(usual))


def _on_one_line(quoted_cell: re.Match[str]) -> str:
    return quoted_cell[0].replace("\n", " ")


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [word.strip('"') for word in _WORD.findall(line)]
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)] if line else []
    try:
        row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        row = line.split(delimiter)
    return [cell.strip() for cell in row]


class _Reading(NamedTuple):
    """The header that one delimiter shows. The fields are in the order in which they decide."""

    sure: bool
    score: int
    fit: tuple[int, int]
    start: int  # the line below the header
    header: list[str] | None
    like_the_data: bool


def _header(head: Sequence[tuple[int, str]], wanted: Wanted) -> tuple[list[str] | None, int]:
    """The header's cells, which may be parted in another way than the data's, and the next line."""
    readings = [_reading(head, delimiter, wanted.vocabulary()) for delimiter in DELIMITERS]
    best = max(readings, key=lambda reading: reading[:3])
    # What parts the data parts its header too, whichever wanted words another way would show.
    alike = [r for r in readings if r.like_the_data and (r.score or r.start >= best.start)]
    best = max(alike, key=lambda reading: reading.fit, default=best)
    return best.header, best.start


def _reading(head: Sequence[tuple[int, str]], delimiter: str, vocabulary: set[str]) -> _Reading:
    rows = [_split(_COMMENT_MARK.sub("", line), delimiter) for _, line in head]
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
    header, start = (None, 0) if index is None else (rows[index], head[index][0] + 1)
    score, width = grid.header_score(header or (), vocabulary), len(header or ())
    below = [line for k, line in head if k >= start]
    data = [row for row in rows[index or 0 :][1:] if len(row) > 1 and grid.is_data(row)]
    # Spaces part the words of any title or heading, so they must do better than the rest.
    marked = delimiter != " "
    alike = marked and 2 * sum(not any(row[width:]) for row in data) > len(below)
    return _Reading(
        marked and score > 1, score, _fit(below, delimiter, width), start, header, alike
    )


def _is_numbers(line: str) -> bool:
    """Whether some delimiter parts a line into nothing but numbers."""
    rows = (_split(line, delimiter) for delimiter in DELIMITERS)
    return any(len(row) > 1 and all(map(cells.is_value, row)) for row in rows)


def _spaced_header(line: str, below: Sequence[str], notes: list[str]) -> list[str]:
    """The headings over data that spaces part, where the headings hold spaces too."""
    ((width, _),) = Counter(len(_split(row, " ")) for row in below).most_common(1)
    header = re.split(r"\s{2,}|\t", _COMMENT_MARK.sub("", line).strip())
    if len(header) == width:
        return header
    notes.append(f"The header does not part into {width} names, so the columns go by number.")
    return grid.numbered(0, width)


def _fit(lines: Sequence[str], delimiter: str, width: int) -> tuple[int, int]:
    """How many lines `delimiter` parts into numbers: under every heading, and at all."""
    rows = [row for line in lines[:50] if len(row := _split(line, delimiter)) > 1]
    rows = [row for row in rows if any(map(cells.is_value, row[:100]))]
    return sum(len(row) >= width and not any(row[width:]) for row in rows), sum(
        cells.is_value(cell) for row in rows for cell in row[:100]
    )


def _rows(
    lines: list[str], start: int, delimiter: str, width: int
) -> Iterator[tuple[int, list[str]]]:
    for index in progress(range(start, len(lines)), "reading", "lines"):
        row = _split(lines[index], delimiter)
        if delimiter == " " and 0 < len(row) < width and grid.is_data(row):
            row = ["nan"] * width  # nothing shows which of its cells is the empty one
        yield index + 1, row
