"""The options that say which part of a source to read, and that settle what it leaves open."""

from __future__ import annotations

from dataclasses import dataclass

from ddlpv.errors import SettingError
from ddlpv.settings import Settings, setting


@dataclass(frozen=True)
class ReadingOptions(Settings):
    """How to read a bag or a table."""

    sample_time: float | None = setting(
        None, "Seconds between samples. Taken from the stamps when left out.", low=1e-6, high=1e6
    )
    start: float = setting(0.0, "Seconds to skip, from the recording's first sample.", low=0.0)
    duration: float | None = setting(None, "Seconds to use. All, when left out.", low=1e-6)
    columns: tuple[str, ...] = setting(
        (),
        "Where to find a signal, as SIGNAL=COLUMN: theta=enc1, time=1 (the first column), "
        "u.time=t2 (a signal's own time column), or in a bag x2=/joint_states/cart/velocity.",
    )
    units: tuple[str, ...] = setting(
        (), "A signal's unit in the recording, or its factor to SI: time=ms, theta=deg, u=0.047."
    )
    on_change: tuple[str, ...] = setting(
        (), "Signals that a table lists only when they change, if that is not found by itself."
    )
    decimal: str = setting("auto", "A table's decimal mark.", choices=("auto", "point", "comma"))
    sheet: str = setting("", "The sheet of a workbook, or the struct of a .mat file, to read.")
    state_topic: str = setting("", "A bag's JointState topic that holds the measured state.")
    input_topic: str = setting("", "A bag's JointState or Float64 topic that holds the input.")
    joint: str = setting("", "The joint to read, where a bag has several.")

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("columns", "units"):
            self.by_signal(name)

    def input_ranges(self, inputs: int) -> tuple[tuple[float, float], ...]:
        """(low, high) for each input, where the options of a design give them."""
        return ()

    def by_signal(self, name: str) -> dict[str, str]:
        """The SIGNAL=VALUE items of the option `name`."""
        pairs = {}
        for item in getattr(self, name):
            signal, _, value = (part.strip() for part in item.partition("="))
            if not signal or not value or signal in pairs:
                raise SettingError(f"{name} takes SIGNAL=VALUE, once for each signal, not {item!r}")
            pairs[signal] = value
        return pairs
