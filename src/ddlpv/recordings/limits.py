"""The most that a recording may hold. Each is far above real use."""

from __future__ import annotations

import reprlib
from collections.abc import Iterable

from ddlpv.errors import RecordingError

MAX_TABLE_BYTES = 500_000_000  # as stored, and again once unpacked
MAX_SAMPLES = 10_000_000  # 27 hours at 100 Hz
MAX_DOCUMENT_BYTES = 100_000_000  # one JSON object, which is parsed whole
MAX_COLUMNS = 10_000  # of a table, or joints of a bag
MAX_NESTING = 8  # structs within structs
MAX_RECORD_BYTES = 1_000_000_000  # one chunk of a bag, once unpacked

_short = reprlib.Repr()
_short.maxstring = 60


def check_limit(count: int, limit: int, what: str) -> None:
    """Refuse a source that has more than `limit` of `what`."""
    if count > limit:
        raise RecordingError(f"it has more than the limit of {limit:,} {what}; save a smaller part")


def quoted(name: object) -> str:
    """A name or a cell from a file, short and without control characters, for a message."""
    return _short.repr(name)


def listed(names: Iterable[object], most: int = 12) -> str:
    """The first few of `names`, for a message."""
    names = list(names)
    return ", ".join(map(quoted, names[:most])) + (", ..." if len(names) > most else "") or "none"
