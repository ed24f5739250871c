"""Tell a measured speed from one that the source made by backward difference."""

from __future__ import annotations

import numpy as np

from ddlpv.errors import RecordingError
from ddlpv.recordings.recording import Signal
from ddlpv.recordings.series import Rows


def adds_nothing(speed: Signal, rows: Rows, sample_time: float) -> bool:
    """Whether the speed is missing, never filled in, or the backward difference of its position."""
    if speed.name not in rows.columns:
        return True
    position, values = rows.columns[str(speed.speed_of)], rows.columns[speed.name]
    whole = np.isfinite(position) & np.isfinite(values)
    time, position, values = rows.time[whole], position[whole], values[whole]
    if not values.any():
        return True
    steps, moves, changes = np.diff(time), np.diff(position), np.diff(values)
    telling = (changes != 0) & (steps < 1.5 * sample_time)
    if telling.sum() < 3:
        return False
    # A true speed is half of its own change away from the difference. Rounding leaves far less.
    allowed = 0.1 * np.quantile(np.abs(changes[telling]), 0.75)
    for difference in (moves / steps, moves / sample_time):
        if np.quantile(np.abs(values[1:] - difference)[telling], 0.75) < allowed:
            return True
    _check_scale(speed, (values[1:] - changes / 2)[telling], (moves / steps)[telling])
    return False


def _check_scale(speed: Signal, values: np.ndarray, difference: np.ndarray) -> None:
    """Refuse a speed that follows its position closely, but in other units or backwards."""
    own, other = float(np.linalg.norm(values)), float(np.linalg.norm(difference))
    if len(values) < 20 or not own or not other:
        return
    agreement = float((values / own) @ (difference / other))
    if abs(agreement) > 0.9 and not 0.5 < (ratio := agreement * own / other) < 2:
        raise RecordingError(
            f"{speed.name} is {ratio:.3g} times the rate of change of {speed.speed_of}, "
            "so one of them, or the time, is in another unit or sign; say which with --units, as "
            f"in --units {speed.name}=-1, {speed.name}=FACTOR or time=ms"
        )
