"""What the screening is told, and what it tells the later steps."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ddlpv.control.plant import TURN
from ddlpv.errors import SettingError
from ddlpv.identification.options import IdentificationOptions
from ddlpv.recordings.recording import Recording, Signal
from ddlpv.settings import refuse_unknown

DEGREES = 360.0


@dataclass(frozen=True)
class Sensors:
    """Which columns of a recording to screen, and what is known of them."""

    names: tuple[str, ...]
    inputs: tuple[str, ...]
    # The outputs that the user calls angles, each with the size of its turn if that was given.
    angles: Mapping[str, float | None] = field(default_factory=dict)
    speeds: Mapping[str, str] = field(default_factory=dict)  # each speed's position
    whole_state: bool = False
    resolutions: Mapping[str, float] = field(default_factory=dict)  # as a Recording has them
    disturbances: tuple[str, ...] = ()  # those of `inputs` that are measured, and to be screened

    @classmethod
    def of(cls, signals: Sequence[Signal], options: IdentificationOptions) -> Sensors:
        """The paper's method takes its data as exact, so none of that is screened."""
        measured = options.outputs or options.states or [s.name for s in signals if not s.held]
        driving = [s.name for s in signals if s.held and options.outputs]
        disturbances = [name for name in driving if name not in options.inputs]
        refuse_unknown(options.unscreened, [*measured, *disturbances], "measured signal")
        skipped = measured if options.method == "paper" else options.unscreened
        return cls(
            names=tuple(name for name in measured if name not in skipped),
            inputs=tuple(signal.name for signal in signals if signal.held),
            angles=dict(
                _angle(text, options.outputs) for text in options.angles if options.outputs
            ),
            speeds={signal.name: signal.speed_of for signal in signals if signal.speed_of},
            whole_state=not options.outputs,
            disturbances=tuple(name for name in disturbances if name not in skipped),
        )

    def measured_in(self, recording: Recording) -> list[str]:
        """The names, without the speeds that are only differences of a position."""
        return [name for name in self.names if name not in recording.differenced]


def _angle(text: str, outputs: Sequence[str]) -> tuple[str, float | None]:
    """Read `NAME`, or `NAME:TURN`."""
    if text in outputs or ":" not in text:
        refuse_unknown([text], outputs, "output")
        return text, None
    name, _, size = (part.strip() for part in text.rpartition(":"))
    refuse_unknown([name], outputs, "output")
    try:
        turn = {"rad": TURN, "deg": DEGREES}.get(size) or float(size)
    except ValueError:
        turn = math.nan
    if not 1e-30 < turn < 1e30:
        raise SettingError(
            f"angles takes an output's name, or NAME:TURN with the size of a whole turn, such as "
            f"{name}:360, not {reprlib.repr(text)}"
        )
    return name, turn


@dataclass(frozen=True)
class Screening:
    """A recording without its flaws, and what the later steps must know of them."""

    recording: Recording  # to fit; its notes end with `flaws`
    sound: Recording  # the sound rows as they were logged, with no noise or smoothing added
    flaws: tuple[str, ...] = ()  # a sentence for each
    turns: Mapping[str, float] = field(default_factory=dict)  # of the outputs that are angles
    # For each sensor whose end was reached, the range in which a set-point is clear of that end.
    ends: Mapping[str, tuple[float, float]] = field(default_factory=dict)
