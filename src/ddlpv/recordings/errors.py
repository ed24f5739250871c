"""Refusals whose best advice depends on who asked for the recording."""

from __future__ import annotations

import copy
from typing import TypeVar

from ddlpv.errors import RecordingError

_E = TypeVar("_E", bound=RecordingError)


class SampleTimeError(RecordingError):
    """The stamps of `source` are `found` seconds apart, and `given` was asked for."""

    source = ""
    found = given = 0.0


class PresetSignalError(RecordingError):
    """A signal that a preset assumes, and that the user did not name, is not in the source."""

    def with_advice(self, advice: str) -> PresetSignalError:
        return reworded(self, f"{self} {advice}")


def reworded(error: _E, message: str) -> _E:
    """The same refusal, with another message."""
    other = copy.copy(error)
    other.args = (message,)
    return other
