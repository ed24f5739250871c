"""What oscilloscopes and data loggers write around a table: its interval, and channel names."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from ddlpv.recordings import units
from ddlpv.recordings.tables import cells, grid, lines
from ddlpv.recordings.tables.table import Interval, Table

# "Sample Interval,CH1:0.002", "# Sampling rate (Hz) = 500", "Time interval :,20uS", "tInc = 1e-3"
_SETTING = re.compile(
    r"\b(?P<name>(?:sampl(?:e|ing)|time|logging)[ _]?(?:interval|period|step)"
    r"|sampl(?:e|ing)[ _]?time|[tx] ?inc(?:rement)?"
    r"|(?P<rate>sampl(?:e|ing)[ _]?(?:rate|frequency)))"
    r"\s*(?:[(\[](?P<label>[\w/]+)[)\]])?(?P<gap>[\s\"]*[:=,;\t][\s\":=,;]*)(?:ch\d:)?"
    r"\+?(?P<number>\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)(?![\d:/.-]) ?(?P<unit>[^\W\d][\w/]*)?",
    re.IGNORECASE,
)
_RATES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}  # before Hz, Sa/s or S/s
_TEKTRONIX_BLOCK = (
    6  # columns for each channel: a setting's name, value and unit; time; value; none
)


def stated_interval(preamble: Iterable[str]) -> Interval | None:
    """The sample time that the lines above a table give."""
    for match in filter(None, (_SETTING.search(line[:1000]) for line in preamble)):
        unit = (match["unit"] or match["label"] or "").casefold().replace("µ", "μ")
        # Where a comma parts the cells, the next one is another channel's.
        written = (
            match["number"].split(",")[0]
            if match["gap"].rstrip().endswith(",")
            else match["number"]
        )
        if "," in written and cells.decimal_mark([written]) is None:
            continue  # 1,000 can be read in two ways
        number = float(written.replace(",", "."))
        if match["rate"]:
            factor = _RATES.get(re.sub(r"(?:hz|sa?/s|sps)$", "", unit))
        else:
            factor = units.TIME.get(unit or "s")
        if factor and 1e-30 < number < 1e30:
            seconds = number * factor
            return Interval(match["name"], 1 / seconds if match["rate"] else seconds)
    return None


def parse_oscilloscope(text: str, decimal: str, notes: list[str]) -> Table | None:
    """The table of a maker whose layout is its own. None for any other text."""
    head = lines.head_of(text, 40)
    for delimiter in ",;\t|":
        rows = [lines.split(line, delimiter) for _, line in head]
        for top, layout in itertools.product(range(len(rows) - 2), _LAYOUTS):
            if len(rows[top]) > 1 and (found := layout(rows[top:])):
                body = (
                    (number, found.cells_of(lines.split(line, delimiter)))
                    for number, line in lines.numbered_lines(text)
                    if number >= head[top + found.skipped][0]
                )
                table = grid.build_table(found.header, body, decimal, notes)
                return [replace(column, interval=found.interval) for column in table]
    return None


class _Layout(NamedTuple):
    header: list[str]
    skipped: int  # lines above the data
    places: Sequence[int] | None = None  # the columns that hold samples, if not all do
    interval: Interval | None = None

    def cells_of(self, row: list[str]) -> list[str]:
        return row if self.places is None else [row[k] if k < len(row) else "" for k in self.places]


_Rows = Sequence[list[str]]


def _rigol(rows: _Rows) -> _Layout | None:
    """`X,CH1,CH2,Start,Increment` over `Sequence,Volt,Volt,-0.6,0.001`. X counts the samples."""
    names, below = [cell.casefold() for cell in rows[0]], rows[1] + [""] * len(rows[0])
    if not {"start", "increment"} <= set(names) or not any(map(cells.is_word, below)):
        return None
    step = names.index("increment")
    if any(rows[2][step : step + 1]):
        return None  # they are columns like any other
    stated = stated_interval([f"xinc={below[step].replace(',', '.')}"])
    places = [k for k, name in enumerate(names) if name not in ("start", "increment")]
    header = grid.with_units([rows[0][k] for k in places], [below[k] for k in places])
    return _Layout(header, 2, places, stated and Interval("Increment", stated.seconds))


def _older_rigol(rows: _Rows) -> _Layout | None:
    """`X,CH1,CH2` alone, from a DS1000D or E. X is in seconds."""
    first, *channels = rows[0]
    if first != "X" or not all(re.match(r"CH ?\d|$", name) for name in channels):
        return None
    return None if "Sequence" in rows[1] else _Layout(["time", *channels], 1)


def _keysight(rows: _Rows) -> _Layout | None:
    """`x-axis,1,2` over `second,Volt,Volt`. A number in an option counts columns, so 1 is CH1."""
    if rows[0][0].casefold() != "x-axis":
        return None
    return _Layout(["time", *(f"CH{c}" if c.isdecimal() else c for c in rows[0][1:])], 1)


def _siglent(rows: _Rows) -> _Layout | None:
    """`Source,CH1,CH2` over `Second,Volt,Volt`. LeCroy's WaveAce writes the same."""
    if [cell.casefold() for cell in (rows[0][0], *rows[1][:1])] != ["source", "second"]:
        return None
    return _Layout(["time", *rows[0][1:]], 1)


def _tektronix(rows: _Rows) -> _Layout | None:
    """A TDS or TBS writes its settings in three columns to the left of each channel's samples."""
    first = rows[0]
    if first[0].casefold() != "record length" or sum(map(cells.is_value, first[3:5])) < 2:
        return None
    if cells.is_value(first[2]):
        return None  # one setting of several channels, above a table
    header, places = [], []
    for start in range(0, len(first) - 4, _TEKTRONIX_BLOCK):
        settings = dict(row[start : start + 2] for row in rows if len(row) > start + 1)
        name = settings.get("Source") or f"CH{start // _TEKTRONIX_BLOCK + 1}"
        header += [f"time {name} [s]" if start else "time [s]", name]
        places += [start + 3, start + 4]
    return _Layout(header, 0, places)


_LAYOUTS = (_rigol, _older_rigol, _keysight, _siglent, _tektronix)
