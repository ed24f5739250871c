"""The lines of a text, and the cells of a line."""

from __future__ import annotations

import csv
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence

from ddlpv.errors import RecordingError
from ddlpv.progress import progress
from ddlpv.recordings.limits import MAX_COLUMNS, MAX_SAMPLES, check_limit

LONGEST_LINE = 100 * MAX_COLUMNS
HEAD = 200  # lines or rows that show a file's form and its header
_PIECE = 1 << 20  # characters that are parted into lines at a time
# Between spaces, a cell may still be quoted, be a date with its time, or have a unit in brackets.
_WORD = re.compile(r'"[^"]*"|\d+[-/.]\d+[-/.]\d+ \d+:\S+|\S+(?: ?[(\[][^()\[\]]{0,40}[)\]])?')

Line = tuple[int, str]  # with its number, from 1


def plain_text(text: str) -> str:
    """A text with one kind of line end."""
    text = text.rstrip("\0\x1a").lstrip("\ufeff")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if text.count("\0", 0, 10_000) > 1:
        raise RecordingError("it is not text, a bag, or a .mat, .npz or .xlsx file")
    check_limit(text.count("\n"), 4 * MAX_SAMPLES, "lines")
    return text


def _lines(text: str) -> Iterator[str]:
    start = 0
    while start <= len(text):
        end = text.find("\n", start + _PIECE)
        end = len(text) if end < 0 else end
        piece = text[start:end].split("\n")
        check_limit(max(map(len, piece)), LONGEST_LINE, "characters in a line")
        yield from piece
        start = end + 1


def numbered_lines(text: str) -> Iterable[Line]:
    """Every line, with a progress bar. They are never all in memory at once."""
    return progress(enumerate(_lines(text), start=1), "reading", "lines", text.count("\n") + 1)


def head_of(text: str, count: int = HEAD) -> list[Line]:
    """The first lines that are not blank."""
    first = itertools.islice(enumerate(_lines(text), start=1), 10 * count)
    return [(number, line) for number, line in first if line.strip()][:count]


def last_lines(text: str) -> list[str]:
    """The last 20 lines. The very last is empty if the text closes with a line end."""
    return text[-2 * LONGEST_LINE :].rsplit("\n", 20)[-20:]


def is_cut_short(rows: Sequence[Sequence[str]]) -> bool:
    """Whether the last row has fewer cells or decimals than all of those before it."""
    if len(rows) < 3 or not all(rows):
        return False

    def decimals(row: Sequence[str]) -> int:
        return len(match[1]) if (match := re.search(r"[.,](.*)", row[-1])) else 0

    *before, last = rows
    usual = set(map(decimals, before))
    return len(last) < min(map(len, before)) or (len(usual) == 1 and decimals(last) < min(usual))


def without_last_line(text: str, notes: list[str]) -> str:
    """Leave out a line that was being written when the logger stopped."""
    notes.append(f"Left out line {text.count(chr(10)) + 1}, which is cut short.")
    return text[: text.rfind("\n") + 1]


def split(line: str, delimiter: str) -> list[str]:
    """The cells of a line. A space as the delimiter stands for any white space."""
    if delimiter == " ":
        return [word.strip('"') for word in _WORD.findall(line)]
    if '"' not in line:
        return list(map(str.strip, line.split(delimiter))) if line else []
    try:
        row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        row = line.split(delimiter)
    return [cell.strip() for cell in row]
