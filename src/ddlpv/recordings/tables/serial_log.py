"""What a board prints: `name:value` pairs, and the stamp that a serial monitor puts before them."""

from __future__ import annotations

import functools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ddlpv.recordings import units
from ddlpv.recordings.tables import cells, lines
from ddlpv.recordings.tables.dates import MOMENT
from ddlpv.recordings.tables.records import Record, table_of_records
from ddlpv.recordings.tables.table import Table

MONITOR_STAMP = "time of arrival"  # the heading of its column
# Arduino's monitor writes `13:45:10.250 -> `, PlatformIO's `13:45:10.250 > `, others `[13:45:10]`.
_STAMP = re.compile(rf"\s*\[?(?P<stamp>{MOMENT.pattern})\]?(?:\s*(?P<arrow>-?>)|[\s,;|]|:\s)\s*")
_NUMBER = r"[-+−]?(?:\d+(?:[.,]\d+)?|\.\d+)(?:e[-+]?\d+)?(?![.,:]?\d)"
_WORDS = "|".join(["-?nan", "-?inf", "ovf", *cells.SWITCH])
_VALUE = re.compile(rf"(?:(?<!\d):|=|:(?!\d\d:))\s*({_NUMBER}|(?:{_WORDS})\b)", re.IGNORECASE)
_GAP = re.compile(r"[,;|\t]|\s{2}")
_NAME = re.compile(r"[^\W\d][^:=]*")
_LONE_NUMBER = re.compile(r"(?<![\w.])\d[\d.]*")
_UNITS = units.KNOWN | set("% c f k °c °f degc a ma w kw m cm mm hz pa hpa kpa bar psi".split())  # noqa: SIM905


def split_stamp(line: str) -> tuple[str, str]:
    """The time of day at the start of a line, if there is one, and the rest of the line."""
    match = _STAMP.match(line[:100])
    return (match["stamp"].strip(), line[match.end() :]) if match else ("", line)


def has_monitor_stamps(head: Sequence[lines.Line]) -> bool:
    """Whether most lines start with a stamp and an arrow."""
    matches = (_STAMP.match(line[:100]) for _, line in head)
    return 2 * sum(bool(match and match["arrow"]) for match in matches) > len(head)


def is_serial_log(head: Sequence[lines.Line]) -> bool:
    """Whether the same names come with values again and again, and with few other numbers."""
    names: Counter[str] = Counter()
    paired, sample = 0, [split_stamp(line)[1] for _, line in head[len(head) // 2 :]]
    sample = [line for line in sample if re.search(r"\d", line)]
    for line in sample:
        if len(_LONE_NUMBER.findall(_VALUE.sub(" ", line))) <= 1 and (pairs := _pairs(line)):
            names.update(name for name, _, _ in pairs)
            paired += 1
    return 3 * paired > len(sample) and max(names.values()) > 2


def parse_serial_log(text: str, decimal: str, notes: list[str]) -> Table:
    """A column for each name in the pairs. Lines with no pair are the board's other messages."""
    ending = [_pairs(split_stamp(line)[1]) for line in lines.last_lines(text)]
    if lines.is_cut_short([[value for _, value, _ in pairs] for pairs in ending]):
        text = lines.without_last_line(text, notes)
    unit_of: dict[str, str] = {}

    def records() -> Iterator[Record]:
        for number, line in lines.numbered_lines(text):
            stamp, rest = split_stamp(line)
            if pairs := _pairs(rest):
                record = {MONITOR_STAMP: stamp} if stamp else {}
                if count := re.match(r"\s*\[?\s*(\d[\d.]*)\]?[\s,;|]+[^\W\d]", rest):
                    record["stamp"] = count[1]
                for name, value, unit in pairs:
                    record[name] = value
                    unit_of.setdefault(name, unit)
                yield number, record

    table = table_of_records(records(), decimal)
    return [
        replace(c, heading=f"{c.heading} [{unit}]") if (unit := unit_of.get(c.heading)) else c
        for c in table
    ]


def _pairs(line: str) -> list[tuple[str, str, str]]:
    """The name, value and unit of each pair in a line."""
    parts = _VALUE.split(f",{line},")
    pairs, (_, name) = [], _unit_and_name(parts[0])
    for value, after in zip(parts[1::2], parts[2::2], strict=True):
        unit, following = _unit_and_name(after)
        if name:
            pairs.append((name, value, unit))
        name = following
    return pairs


@functools.lru_cache(maxsize=1000)
def _unit_and_name(between: str) -> tuple[str, str]:
    """Part the text between two values into the unit of the first and the name of the second."""
    if len(pieces := _GAP.split(between.rstrip())) > 1:
        unit, name = pieces[0].strip(), pieces[-1]
    else:
        unit, _, name = between.strip().partition(" ")
        # In ` l/min Pump` and ` lux Lamp`, the first word is no part of the name.
        like_unit = (
            unit.casefold() in _UNITS
            or re.search(r"[/*°%]", unit)
            or (unit.islower() and name[:1].isupper())
        )
        if not name or (between[0] == " " and not like_unit):
            unit, name = "", between
    if ":" in name or "=" in name:  # `Mode: auto Temp`, or `DEBUG: Temp`
        words = re.split("[:=]", name)[-1].split()
        name = " ".join(words[len(words) > 1 :])
    match = _NAME.search(name)
    return unit if unit.casefold() in _UNITS else "", match[0].strip("\"' ") if match else ""
