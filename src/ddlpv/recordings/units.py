"""Bring angles, speeds, voltages and times to SI units, and unwrap angles."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ddlpv.errors import RecordingError
from ddlpv.recordings.limits import quoted
from ddlpv.recordings.recording import Signal

TURN = 2 * math.pi


def _spelt(factors: dict[str, float]) -> dict[str, float]:
    return {name: factor for names, factor in factors.items() for name in names.split()}


TIME = _spelt(
    {
        "s sec secs second seconds": 1.0,
        "ms msec millis millisecond milliseconds": 1e-3,
        "us μs usec micros microsecond microseconds": 1e-6,
        "ns nsec nanosecond nanoseconds": 1e-9,
        "min minute minutes": 60.0,
        "h hr hour hours": 3600.0,
    }
)
ANGLE = _spelt(
    {
        "rad radian radians": 1.0,
        "mrad": 1e-3,
        "deg degree degrees ° o ø ¡": TURN / 360,  # the last: º, and ° from DOS and Mac files
        "rev revs turn turns": TURN,
    }
)
SPEED = {
    angle + per_second: factor
    for angle, factor in ANGLE.items()
    for per_second in ("/s", "/sec", "_s", "_per_s", "ps")
} | {"rpm": TURN / 60, "1/s": 1.0, "dps": TURN / 360}
VOLTAGE = _spelt({"v volt volts": 1.0, "mv millivolts": 1e-3})
KNOWN = TIME.keys() | ANGLE.keys() | SPEED.keys() | VOLTAGE.keys()


def units_of(signal: Signal, signals: Sequence[Signal]) -> dict[str, float]:
    """The units that `signal` is converted from. A plant's other signals keep the user's units."""
    if signal.angle:
        return ANGLE
    if any(other.angle and other.name == signal.speed_of for other in signals):
        return SPEED
    return VOLTAGE if "voltage" in signal.aliases else {}


def after_conversion(known: dict[str, float], found: str, given: str | None) -> str:
    """The unit that a signal has once `factor` is applied. It is empty if nothing tells."""
    if known:
        return "V" if known is VOLTAGE else next(iter(known))
    return found if given is None else ""


def factor(name: str, known: dict[str, float], found: str, given: str | None) -> float:
    """What to multiply `name` by, from the unit `given` by the user or else `found` in the file."""
    if given is None and not (found and known):
        return 1.0
    unit = found if given is None else given
    if (spelling := unit.casefold().replace(" ", "")) in known:
        return known[spelling]
    try:
        number = float(given or "")
    except ValueError:
        number = math.nan
    if not 1e-30 < abs(number) < 1e30:
        usual = f"{name}={next(iter(known))} or " if known else ""
        raise RecordingError(
            f"{name} is in {quoted(unit)}, which is not a known unit; give --units {usual}"
            f"{name}=FACTOR, the factor that brings it to SI units"
        )
    return number


def refuse_unlabelled_degrees(name: str, angle: np.ndarray) -> None:
    """Refuse an angle with no unit that moves smoothly, but too fast to be in radians."""
    if len(angle) < 3 or np.ptp(angle) < 1.1 * TURN:
        return
    steps = np.abs(np.diff(angle))
    # No controller can work from samples that are a quarter of a turn apart.
    if np.quantile(steps, 0.9) > TURN / 4 and np.median(steps) < 0.5 * np.std(angle):
        raise RecordingError(
            f"{name} moves by up to {np.quantile(steps, 0.9):.3g} a sample, so it cannot be in "
            f"radians; give --units {name}=deg, or {name}=FACTOR with the radians in one count"
        )


def unwrap(angle: np.ndarray) -> np.ndarray:
    """The angle without its steps of whole turns."""
    steps = np.diff(angle) / TURN
    whole = np.round(steps)
    if len(angle) and np.ptp(angle) > 1.001 * TURN:
        # It is not wrapped, but a driver may take whole turns off it while it is nearly still.
        whole[np.abs(steps - whole) > 0.05] = 0
    if not whole.any():
        return angle
    turns = np.append(0.0, -np.cumsum(whole))
    # Whole turns are lost in wrapping. Choose those that leave a swing about 0 or π where it was.
    turns -= np.floor(np.median(angle + TURN * turns) / TURN + 0.25)
    return angle + TURN * turns
