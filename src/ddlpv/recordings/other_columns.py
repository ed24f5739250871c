"""The columns of a recording that the user did not name, each read as a disturbance would be."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

from ddlpv.deadline import check_deadline
from ddlpv.errors import RecordingError
from ddlpv.recordings.contents import Contents
from ddlpv.recordings.load import load, named_sources
from ddlpv.recordings.recording import Recording, Signal
from ddlpv.recordings.tables.wanted import Wanted


def with_each_column(
    source: Any, wanted: Wanted, names: Sequence[str]
) -> Iterator[tuple[str, Recording]]:
    """Each name, and the recording with that signal too. One that cannot be read is passed over."""
    if not (names := [name for name in names if all(name != s.name for s in wanted.signals)]):
        return
    try:
        opened = [Contents.of(item, label, wanted, []) for label, item in named_sources(source)]
    except RecordingError:
        return
    for name in names:
        check_deadline()
        with contextlib.suppress(RecordingError):
            yield name, load(opened, [*wanted.signals, Signal(name, held=True)], wanted.options)
