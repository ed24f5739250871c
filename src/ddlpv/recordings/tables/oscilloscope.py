"""What oscilloscopes and data loggers write around a table: its interval, and channel names."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

from ddlpv.recordings import units
from ddlpv.recordings.tables import cells, grid, lines
from ddlpv.recordings.tables.table import Interval, Table

# "Sample Interval,CH1:0.002", "# Sampling rate (Hz) = 500", "Time interval :,20uS", "tInc = 1e-3"
_SETTING = re.compile(
    r"\b(?P<name>(?:sampl(?:e|ing)|time|logging)[ _]?(?:interval|period|step)"
    r"|sampl(?:e|ing)[ _]?time|[tx] ?inc(?:rement)?"
    r"|(?P<rate>sampl(?:e|ing)[ _]?(?:rate|frequency)))"
    r"\s*(?:[(\[](?P<label>[\w/]+)[)\]])?[\s\"]*[:=,;\t][\s\":=,;]*(?:ch\d:)?"
    r"\+?(?P<number>\d+(?:[.,]\d+)?(?:e[-+]?\d+)?) ?(?P<unit>[^\W\d][\w/]*)?",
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
        number = float(match["number"].replace(",", "."))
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
    head = lines.head_of(text, 30)
    for delimiter in ",;\t|":
        rows = [lines.split(line, delimiter) for _, line in head]
        for layout in (_rigol, _keysight, _siglent, _tektronix):
            if len(rows) > 2 and len(rows[0]) > 1 and (found := layout(rows)):
                header, skipped, places, interval = found
                body = (
                    (number, _picked(lines.split(line, delimiter), places))
                    for number, line in lines.numbered_lines(text)
                    if number >= head[skipped][0]
                )
                table = grid.build_table(header, body, decimal, notes)
                return [replace(column, interval=interval) for column in table]
    return None


# The headings, the lines above the data, the columns to keep (all, if None), and the interval.
_Layout = tuple[list[str], int, Sequence[int] | None, Interval | None] | None
_Rows = Sequence[list[str]]


def _picked(row: list[str], places: Sequence[int] | None) -> list[str]:
    return row if places is None else [row[k] if k < len(row) else "" for k in places]


def _rigol(rows: _Rows) -> _Layout:
    """`X,CH1,CH2,Start,Increment` over `Sequence,Volt,Volt,-0.6,0.001`. X counts the samples."""
    names = [cell.casefold() for cell in rows[0]]
    channels = all(name.startswith("ch") for name in names[1:] if name)
    if names[0] == "x" and channels and rows[1][0] != "Sequence":
        return ["time", *rows[0][1:]], 1, None, None  # a DS1000D or E, whose X is in seconds
    if "increment" not in names or "start" not in names or not cells.is_word(rows[1][0] or "x"):
        return None
    stated = stated_interval(f"xinc={cell}" for cell in rows[1][names.index("increment") :][:1])
    interval = stated and Interval("Increment", stated.seconds)
    header = grid.with_units(rows[0][: names.index("start")], ["", *rows[1][1:]])
    return header, 2, None, interval


def _keysight(rows: _Rows) -> _Layout:
    """`x-axis,1,2` over `second,Volt,Volt`. A number in an option counts columns, so 1 is CH1."""
    if rows[0][0].casefold() != "x-axis":
        return None
    return ["time", *(f"CH{c}" if c.isdecimal() else c for c in rows[0][1:])], 1, None, None


def _siglent(rows: _Rows) -> _Layout:
    """Settings, then `Source,CH1,CH2` over `Second,Volt,Volt`. LeCroy's WaveAce writes the same."""
    for k, row in enumerate(rows[:-2]):
        if row[:1] == ["Source"] and [cell.casefold() for cell in rows[k + 1][:1]] == ["second"]:
            return ["time", *row[1:]], k + 1, None, None
    return None


def _tektronix(rows: _Rows) -> _Layout:
    """A TDS or TBS writes its settings in three columns to the left of each channel's samples."""
    if (
        rows[0][0] != "Record Length"
        or len(rows[0]) < 5
        or not all(map(cells.is_value, rows[0][3:5]))
    ):
        return None
    header, places = [], []
    for start in range(0, len(rows[0]) - 4, _TEKTRONIX_BLOCK):
        settings = dict(row[start : start + 2] for row in rows if len(row) > start + 1)
        name = settings.get("Source") or f"CH{start // _TEKTRONIX_BLOCK + 1}"
        header += [f"time {name} [s]" if start else "time [s]", name]
        places += [start + 3, start + 4]
    return header, 0, places, None
