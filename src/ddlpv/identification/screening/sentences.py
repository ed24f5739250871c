"""What the user is told of each flaw."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ddlpv.control.plant import TURN
from ddlpv.identification.screening.compression import Compression
from ddlpv.identification.screening.faults import Fault, Kind
from ddlpv.identification.screening.sensors import DEGREES
from ddlpv.identification.screening.smoothing import Smoothing
from ddlpv.recordings.recording import Recording, Segment

MOST_NAMED = 6  # places in one sentence; the rest are counted


class Finding(NamedTuple):
    """A fault of one signal in a segment as it was logged."""

    name: str
    segment: Segment
    fault: Fault
    bridged: bool

    @property
    def value(self) -> float:
        return float(self.segment.columns[self.name][self.fault.first])

    @property
    def times(self) -> str:
        first, last = (
            f"{t:.7g}" for t in self.segment.time[[self.fault.first, self.fault.end - 1]].round(6)
        )
        return f"at {first} s" if first == last else f"from {first} to {last} s"


def in_source(recording: Recording, source: str) -> str:
    """What to add to a signal's name where there are several files."""
    return f" in {source}" if len(recording.sources) > 1 else ""


def faults(recording: Recording, found: Sequence[Finding]) -> Iterator[str]:
    """A sentence for each signal and kind of fault."""
    groups = defaultdict(list)
    for finding in found:
        name, kind = finding.name + in_source(recording, finding.segment.source), finding.fault.kind
        groups[name, kind, f"{finding.value:.6g}" if kind is Kind.END else ""].append(finding)
    for (name, kind, end), group in groups.items():
        rows = sum(finding.fault.end - finding.fault.first for finding in group)
        what = {
            Kind.WILD: f"{name} has wild readings, such as {group[0].value:.4g},",
            Kind.DROPOUT: f"{name} drops out and reads {group[0].value:.4g}",
            Kind.FROZEN: f"{name} is frozen at one value",
            Kind.END: f"{name} is clipped at {end}, where its sensor's range or its travel ends,",
        }[kind]
        places = [finding.times for finding in group[:MOST_NAMED]]
        if len(group) > MOST_NAMED:
            places.append(f"in {len(group) - MOST_NAMED} more places")
        listed = " and ".join(filter(None, [", ".join(places[:-1]), places[-1]]))
        done = " or ".join(sorted({"bridged" if f.bridged else "left out" for f in group}))
        count = "That row was" if rows == 1 else f"Those {rows} rows were"
        yield f"{what} {listed}. {count} {done}."


def nothing_left(flaws: Sequence[str]) -> str:
    found = " ".join(flaws)
    return f"no sound stretch of the recording is left. {found} Check the sensor, and record again"


def wrapping(name: str, turn: float) -> str:
    size = {TURN: "2π rad", DEGREES: "360 degrees"}.get(turn, f"{turn:.10g}")
    return f"{name} is an angle that wraps, with {size} to a turn. The controller unwraps it."


def state_wraps(name: str, turn: float) -> str:
    unit = "deg" if turn == DEGREES else f"{TURN / turn:.10g}"
    flags = f"--angles {name}" + f" --units {name}={unit}" * (turn != TURN)
    return f"{name} is an angle that wraps; say so with {flags}, or design with --outputs"


def _how_compressed(name: str, compression: Compression) -> str:
    filled = "joined by straight lines" if compression.joined else "each held until the next"
    return (
        f"{name} was compressed, as by a historian: only readings about "
        f"{compression.deadband:.2g} or more apart were kept, and {filled}"
    )


def compressed(name: str, compression: Compression, noise: float) -> str:
    return (
        f"{_how_compressed(name, compression)}. The design allows for an error of {noise:.2g} in "
        "each reading. Log every reading for a quicker loop."
    )


def too_compressed(name: str, compression: Compression) -> str:
    return (
        f"{_how_compressed(name, compression)}, which leaves too little of the plant's motion; "
        "log every reading, or narrow the historian's deadband. If it is an input that was "
        "stepped, name it in --inputs"
    )


def smoothed(name: str, smoothing: Smoothing) -> str:
    how = f"a moving mean of {smoothing.width} samples" if smoothing.width else "a low-pass filter"
    return (
        f"{name} was smoothed by {how}, as its noise shows. The design takes the filter's lag as a "
        f"delay, and allows for the sensor's own noise of about {smoothing.noise:.2g}. Log the raw "
        "readings for a quicker loop."
    )
