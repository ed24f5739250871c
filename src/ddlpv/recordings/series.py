"""Signals as a source holds them, before they are put on one clock."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ddlpv.errors import RecordingError

NANOSECONDS = 1_000_000_000
LONGEST_SPAN = 2e9  # seconds; sums of two such spans in nanoseconds still fit 64 bits


@dataclass(frozen=True)
class Series:
    """One signal's samples, in the source's order. A value that is not finite is missing."""

    stamp: np.ndarray  # ns, as int64
    received: np.ndarray  # ns; in a table, the row's number
    values: np.ndarray
    stamped: bool = True  # False where `stamp` is only the time of arrival
    unit: str = ""
    # A table's stamps are on one time scale, and it may list a signal only when that changes.
    from_table: bool = False
    place: str = ""  # where it was found, as --columns would name that

    def __len__(self) -> int:
        return len(self.values)

    def take(self, rows: np.ndarray) -> Series:
        """The samples that an index or a mask selects."""
        return replace(
            self, stamp=self.stamp[rows], received=self.received[rows], values=self.values[rows]
        )


@dataclass(frozen=True)
class Rows:
    """Signals on one rising clock, which may be uneven. NaN is a missing value."""

    time: np.ndarray  # seconds since the source's first sample
    columns: dict[str, np.ndarray]

    def __len__(self) -> int:
        return len(self.time)

    def known(self, names: Sequence[str]) -> np.ndarray:
        """True for each row that has a value of each of `names`."""
        return np.all([np.isfinite(self.columns[name]) for name in names], axis=0)

    def take(self, rows: np.ndarray | slice) -> Rows:
        """The rows that an index, a mask or a slice selects."""
        return Rows(self.time[rows], {name: values[rows] for name, values in self.columns.items()})


def nanoseconds(seconds: np.ndarray) -> np.ndarray:
    """Finite times as stamps."""
    if len(seconds) and np.abs(seconds).max() > 2 * LONGEST_SPAN:
        raise RecordingError("its times span more than a century; give --units time=UNIT")
    return np.round(seconds * NANOSECONDS).astype(np.int64)


def runs_of(mask: np.ndarray) -> np.ndarray:
    """A row for each run of true values: its first index, and the one after its last."""
    return np.flatnonzero(np.diff(np.concatenate([[0], mask, [0]]))).reshape(-1, 2)


def held_over(values: np.ndarray) -> np.ndarray:
    """Fill each missing value with the one before it, or with zero."""
    known = np.isfinite(values)
    return np.append(0.0, values[known])[np.cumsum(known)]
