"""The disc's settings."""

from __future__ import annotations

from dataclasses import dataclass

from ddlpv.settings import Settings, setting

JOINT = "disc"
LAB_COUNTS = 2000  # a turn of the paper's encoder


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
class HandlingOptions(Settings):
    """Homing the disc, and pushing it. Both may change while the driver runs."""

    homing_timeout: float = setting(
        30.0, "Seconds that homing waits for the disc to hang still.", low=1.0, high=3600.0
    )
    push: float = setting(
        0.0,
        "A hand moves the simulated disc this far and holds it there, in rad. 0 lets go.",
        low=-1e3,
        high=1e3,
    )
