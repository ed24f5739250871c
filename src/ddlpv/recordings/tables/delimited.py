"""Tables in text, with cells parted by commas, semicolons, tabs, bars or spaces."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator, Sequence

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
    if header is None:
        width = max(len(_split(line, delimiter)) for line in below)
        header = [f"column {number + 1}" for number in range(width)]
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


def _header(head: Sequence[tuple[int, str]], wanted: Wanted) -> tuple[list[str] | None, int]:
    """The header's cells, which may be parted in another way than the data's, and the next line."""
    vocabulary = wanted.vocabulary()
    bare = [re.sub(r"^\s*(?:[#%]+|//)(?![,;\t|]) *", "", line) for _, line in head]
    found = []
    for delimiter in DELIMITERS:
        rows = [_split(line, delimiter) for line in bare]
        index = grid.find_header(rows, vocabulary)
        header, start = (None, 0) if index is None else (rows[index], head[index][0] + 1)
        score = grid.header_score(header or (), vocabulary)
        fit = _fit([line for k, line in head if k >= start], delimiter, len(header or ()))
        # Spaces part the words of any title or heading, so they must do better than the rest.
        found.append((score > 1 and delimiter != " ", score, fit, header, start))
    return max(found, key=lambda item: item[:3])[3:]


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
