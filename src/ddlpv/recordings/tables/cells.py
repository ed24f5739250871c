"""Numbers from the text of a table's cells."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

import numpy as np

from ddlpv.errors import RecordingError
from ddlpv.recordings.limits import quoted
from ddlpv.recordings.tables.dates import MOMENT

MISSING = {"", "-", "--", "na", "n/a", "<na>", "nan", "-nan", "nat", "null", "none"}
MISSING |= {"#n/a", "#nv", "#div/0!", "#value!", "#num!", "#ref!"}  # a spreadsheet's errors
MISSING |= {"unavailable", "unknown", "bad", "bad input", "no data", "i/o timeout"}  # a historian's
MISSING |= {"ovf"}  # an Arduino's float that is too large to print
# "Open" and "closed" are left out: they mean one thing for a valve, and the opposite for a relay.
SWITCH = dict.fromkeys(("on", "true", "high", "yes", "ein", "wahr"), 1.0)
SWITCH |= dict.fromkeys(("off", "false", "low", "no", "aus", "falsch"), 0.0)
_NUMBER = re.compile(r"[-+−]?(?:[.,]?\d[\d.,'’ \xa0\u202f]{0,400})(?:[eE][-+−]?\d{1,4})?|[-+]?inf")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+(?:\{other}\d*)?")
    for mark, other in (".,", ",.")
}
_SPACED = re.compile(r"(?<=\d)['’ \xa0\u202f](?=\d{3}(?!\d))")


def as_text(value: object) -> str:
    """A cell that holds a number, a date or nothing, as text."""
    # With an exponent, a number cannot be taken for one with a thousands mark.
    if isinstance(value, float):
        return f"{value:.16e}"
    return "" if value is None else str(value).strip().replace("\n", " ")


def is_value(cell: str) -> bool:
    """Whether a cell is written as a number or a time."""
    return bool(_NUMBER.fullmatch(cell) or MOMENT.fullmatch(cell))


def is_word(cell: str) -> bool:
    """Whether a cell is text, and not a value, a switch's state or a mark for a missing value."""
    return not (is_value(cell) or cell.casefold() in MISSING or cell.casefold() in SWITCH)


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark shown by the first cell that can be read in only one way. 1,234 shows none."""
    for cell in cells:
        if ("." in cell or "," in cell) and _NUMBER.fullmatch(cell):
            last = max(".,", key=cell.rfind)
            if not _GROUPED[last].fullmatch(cell):
                if cell.count(last) == 1:
                    return last
            elif cell.count(last) > 1:
                return "," if last == "." else "."
    return None


def numbers(
    heading: str, cells: Sequence[str], lines: Sequence[int], mark: str | None
) -> np.ndarray:
    """Parse a column. `mark` is the decimal mark, if known; `lines` number the cells."""
    if mark != ",":
        try:
            return np.array([float(cell or "nan") for cell in cells])
        except ValueError:
            pass
    values = np.empty(len(cells))
    for row, cell in enumerate(cells):
        try:
            values[row] = _number(cell, mark)
        except ValueError:
            advice = "is not a number; correct it or leave the cell empty"
            if _GROUPED[","].fullmatch(cell) or decimal_mark([cell]):
                advice = "can be read in two ways; give --decimal comma or --decimal point"
            raise RecordingError(
                f"{quoted(cell)} in column {quoted(heading)}, line {lines[row]}, {advice}"
            ) from None
    return values


def switch_states(heading: str, cells: Sequence[str], lines: Sequence[int]) -> np.ndarray:
    """Parse a column of words such as ON and OFF, as 1 and 0."""
    known = SWITCH | dict.fromkeys(MISSING, np.nan)
    for cell, line in zip(cells, lines, strict=True):
        if cell.casefold() not in known:
            raise RecordingError(
                f"{quoted(cell)} in column {quoted(heading)}, line {line}, is neither on nor off, "
                "as the cells above it are; write numbers in the whole column"
            )
    return np.array([known[cell.casefold()] for cell in cells])


def _number(cell: str, mark: str | None) -> float:
    if cell.casefold() in MISSING:
        return np.nan
    cell = _SPACED.sub("", cell.replace("−", "-"))
    group = "." if mark == "," else ","
    if mark and group in cell:
        if not _GROUPED[group].fullmatch(cell):
            raise ValueError(cell)
        cell = cell.replace(group, "")
    return float(cell.replace(",", ".") if mark == "," else cell)
