"""What to look for in a table."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ddlpv.recordings.options import ReadingOptions
from ddlpv.recordings.recording import Signal
from ddlpv.recordings.tables.table import plain

# In order of preference: beside a `time`, a `T` is more likely a temperature.
TIME_NAMES = (
    *("time", "t", "timestamp", "time stamp", "stamp", "__time", "datetime", "date time"),
    *("date/time", "date_time", "elapsed", "elapsed time", "seconds", "tout", "date"),
    *("millis", "micros", "milliseconds", "microseconds", "minutes", "time of arrival"),
)


@dataclass(frozen=True)
class Wanted:
    """The signals, and the options that say where they are."""

    signals: Sequence[Signal]
    options: ReadingOptions
    in_memory: bool = False

    @property
    def named(self) -> dict[str, str]:
        """The column that the user gave for a signal. A signal that is a number names its own."""
        numbered = {signal.name: signal.name for signal in self.signals if is_number(signal.name)}
        return numbered | self.options.by_signal("columns")

    @property
    def has_numbers(self) -> bool:
        """Whether a column is given by its number."""
        return any(map(is_number, self.named.values()))

    def vocabulary(self) -> set[str]:
        """Every name that marks a row as the header. A column's number says nothing of that."""
        names = [name for signal in self.signals for name in (signal.name, *signal.aliases)]
        names += [*self.named.values(), *TIME_NAMES]
        return {plain(name) for name in names if not is_number(name)}


def is_number(name: str) -> bool:
    """Whether a name counts the columns from the left."""
    return name.isdecimal() and len(name) < 9
