"""The driver's settings: which rig, how it is wired, and what the guard allows."""

from __future__ import annotations

from dataclasses import dataclass

from ddlpv.errors import SettingError
from ddlpv.rigs import boards
from ddlpv.rigs.guard import Limits
from ddlpv.settings import Settings, setting

SIMULATED = "sim"
LAB_COUNTS = 2000  # a turn of the paper's encoder

LIVE = frozenset({*Limits.declared(), "homing_timeout", "push"})  # may change while running


@dataclass(frozen=True)
class DiscOptions(Settings):
    """A simulated disc, θ'' = a·sin θ − d·θ' − f·sign θ' + b·u, and its encoder."""

    counts_per_turn: int | None = setting(
        None,
        "Encoder counts in one turn of the disc. Empty: 2000, or 0 for the simulated paper disc. "
        "0 gives a simulated disc's exact state.",
        low=0,
        high=2**22,
    )
    disc: str = setting("lab", "The simulated disc.", choices=("lab", "paper"))
    disc_a: float | None = setting(None, "Replaces its gravity a, in rad/s².", low=-1e3, high=1e3)
    disc_d: float | None = setting(None, "Replaces its damping d, in 1/s.", low=0.0, high=1e3)
    disc_f: float | None = setting(None, "Replaces its friction f, in rad/s².", low=0.0, high=1e3)
    disc_b: float | None = setting(None, "Replaces its gain b, in rad/s²/V.", low=-1e3, high=1e3)
    delay: float | None = setting(
        None,
        "Seconds from a simulated sample to its voltage. Empty: 0.003, or 0 for the paper disc.",
        low=0.0,
        high=1.0,
    )


@dataclass(frozen=True)
class DriveOptions(DiscOptions, Limits):
    """All that a HardwareLoop takes."""

    rig: str = setting(
        SIMULATED, "The simulated disc or a board.", choices=(SIMULATED, *boards.NAMES)
    )
    sample_time: float = setting(0.01, "Seconds between samples.", low=1e-4, high=1.0)
    port: str = setting(
        "", "A serial board's device, or which of several fugiboards to use, counted from 0."
    )
    baud_rate: int | None = setting(
        None, "A serial board's baud rate. Empty: the board's usual one.", low=300, high=4_000_000
    )
    address: int = setting(0x80, "A RoboClaw's packet serial address.", low=0x80, high=0x87)
    channel: int = setting(1, "Which motor and encoder of a serial board.", low=1, high=2)
    supply_voltage: float | None = setting(
        None,
        "Volts on the H-bridge. Empty: a RoboClaw measures it, and an Arduino takes 12.",
        low=1.0,
        high=100.0,
    )
    reply_timeout: float | None = setting(
        None,
        "Seconds to wait for a board's reply. Empty: sample_time, or 0.01 if that is more.",
        low=1e-4,
        high=10.0,
    )
    homing_timeout: float = setting(
        30.0, "Seconds that homing waits for the disc to hang still.", low=1.0, high=3600.0
    )
    push: float = setting(
        0.0,
        "A hand moves the simulated disc this far and holds it there, in rad. 0 lets go.",
        low=-1e3,
        high=1e3,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.command_timeout < 2 * self.sample_time:
            raise SettingError(
                f"command_timeout ({self.command_timeout:g} s) must be at least twice sample_time "
                f"({self.sample_time:g} s), or the guard would trip between samples"
            )
        if self.rig != SIMULATED and self.counts_per_turn == 0:
            raise SettingError(f"counts_per_turn cannot be 0 on a board; give {self.rig}'s encoder")
        if self.rig != SIMULATED and self.push:
            raise SettingError("push moves only the simulated disc; push a real one by hand")
