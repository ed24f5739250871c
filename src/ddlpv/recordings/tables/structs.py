"""What MATLAB's structs mean: Simulink's structure with time, and a sample time beside the data."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ddlpv.recordings import units
from ddlpv.recordings.names import bare
from ddlpv.recordings.tables.table import Interval

_PERIODS = ("ts", "dt", "sampletime", "samplingtime", "sampleinterval", "tinterval")
_RATES = ("fs", "samplerate", "samplingrate")


def simulink_signals(struct: Mapping[Any, Any]) -> Iterator[tuple[str, Any]]:
    """The name and the values of each signal that a Scope, Outport or To Workspace block logged.

    Such a struct has `time` and `signals`; each signal has `values`, and may have a name.
    """
    signals = struct.get("signals") if "time" in struct else None
    signals = [signals] if isinstance(signals, Mapping) else signals
    if not isinstance(signals, list | np.ndarray):
        return
    for number, signal in enumerate(signals, start=1):
        if isinstance(signal, Mapping) and "values" in signal:
            names = (signal.get(key) for key in ("label", "title", "blockName"))
            name = next((n for n in names if isinstance(n, str) and n.strip("<> ")), "")
            if name or len(signals) > 1:
                name = name.rpartition("/")[2].strip("<> ").replace(".", "_")
                yield name or f"signal{number}", signal["values"]


def intervals(vectors: Mapping[str, np.ndarray]) -> dict[str, Interval]:
    """The sample time that each struct states, by the struct's name; "" is the whole file."""
    scalars: dict[str, dict[str, tuple[str, Any]]] = {}
    for name, vector in vectors.items():
        if len(vector) == 1:
            struct, _, field = name.rpartition(".")
            scalars.setdefault(struct, {})[bare(field)] = name, vector[0]
    found = {}
    for struct, fields in scalars.items():
        numbers = {
            field: float(value)
            for field, (_, value) in fields.items()
            if isinstance(value, np.integer | np.floating) and abs(value) < 1e30
        }
        unit = units.TIME.get(str(fields.get("timeunit", ("", "s"))[1]).casefold() or "s")
        field = next((f for f in _PERIODS + _RATES if numbers.get(f, 0) > 1e-30), "")
        if field and unit:
            period = 1 / numbers[field] if field in _RATES else numbers[field]
            found[struct] = Interval(
                fields[field][0], unit * period, unit * numbers.get("tstart", 0)
            )
    return found


def nearest(stated: Mapping[str, Interval], name: str) -> Interval | None:
    """The sample time of the innermost struct around the vector `name` that states one."""
    while name and name not in stated:
        name = name.rpartition(".")[0]
    return stated.get(name)
