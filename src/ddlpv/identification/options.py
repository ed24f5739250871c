"""The options of synthesis, and the plant and weights that they describe."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ddlpv.config import addresses, read_sections
from ddlpv.control.certificate import is_weight
from ddlpv.control.design import LAWS
from ddlpv.control.disc import DISC
from ddlpv.control.plant import Plant
from ddlpv.control.scheduling import Variable
from ddlpv.errors import SettingError
from ddlpv.files import PathLike
from ddlpv.recordings.options import ReadingOptions
from ddlpv.recordings.recording import Signal
from ddlpv.settings import setting

MAX_LAG = 12
PAPER_WEIGHTS = {"q": (4.0, 0.1), "r": (3.5,), "ws": (1.5e-2, 2e-5), "wr": (3.06e-3,)}
DISC_ALIASES = {"theta": ("th", "angle", "position"), "omega": ("speed", "velocity")}
DISC_ALIASES |= {"u": ("voltage",)}
# The synthesis node's own parameters, which a config file may hold beside these options.
NODE_ONLY = ("bag", "output", "use_sim_time")

_HUGE = 1e100


def _weight_setting(description: str) -> Any:
    """A matrix's entries may be negative. `Options.weights` checks it as a whole."""
    return setting((), description, low=-_HUGE, high=_HUGE)


@dataclass(frozen=True)
class Options(ReadingOptions):
    """Every option of `ddlpv synthesize`, of the Python API and of the synthesis node."""

    method: str = setting(
        "robust",
        "robust certifies every plant that fits the data within a noise bound; paper assumes "
        "noise-free data.",
        choices=("robust", "paper"),
    )
    objective: str = setting(
        "quadratic", "Minimise a quadratic cost, or the l2 gain.", choices=("quadratic", "l2")
    )
    q: tuple[float, ...] = _weight_setting(
        "Quadratic weight on the state: one number, the diagonal, or the matrix row by row. "
        "Default: 4,0.1 for the disc, else each state's 1/RMS² in the data."
    )
    r: tuple[float, ...] = _weight_setting(
        "Quadratic weight on the input. Default: 3.5 for the disc, else 1/RMS²."
    )
    ws: tuple[float, ...] = _weight_setting(
        "l2 weight on the state. Default: 1.5e-2,2e-5 for the disc, else 1/RMS²."
    )
    wr: tuple[float, ...] = _weight_setting(
        "l2 weight on the input. Default: 3.06e-3 for the disc, else 1/RMS²."
    )
    initial_state: tuple[float, ...] = setting(
        (),
        "The size of each state at the starts whose cost bound is minimised. Default: 1 each, "
        "which is trace P; with weights from the data, each state's RMS.",
        low=1 / _HUGE,
        high=_HUGE,
    )
    gamma_slack: float | None = setting(
        None,
        "Allow the l2 gain this fraction above its minimum, for gentler gains. Default: 0.3 for "
        "the robust method, 0 for the paper's.",
        low=0,
        high=10,
    )
    trace_weight: float = setting(1e-6, "λ of the l2 objective, γ + λ·trace Z.", low=0, high=_HUGE)
    relaxation: str = setting(
        "bernstein",
        "How the solver covers the scheduling range. full-block is the paper's, and slower.",
        choices=("bernstein", "full-block"),
    )
    law: str | None = setting(
        None,
        "tracking adds feedforward and a disturbance observer to the paper's plain law. "
        "Default: tracking for the robust method, plain for the paper's.",
        choices=LAWS,
    )
    samples: int | None = setting(
        None,
        "Use only this many transitions, from the best-conditioned window. Default: all.",
        low=1,
        high=10**9,
    )
    zero: str | None = setting(
        None,
        "Where the disc's angle is zero in the recording. Default: found from the data.",
        choices=("upright", "hanging"),
    )
    lag: int | None = setting(
        None,
        "Samples by which the logger, and not the rig, made the states late. Default: the lag "
        "is found, and the design covers both causes.",
        low=-MAX_LAG,
        high=MAX_LAG,
    )
    noise_bound: tuple[float, ...] = setting(
        (),
        "Bound on each state's error in one step, in its own units: one number, or one for each "
        "state. An RMS bound is enough. Default: estimated from the data.",
        low=0,
        high=_HUGE,
    )
    averaging: float | None = setting(
        None,
        "Seconds over which the robust method averages the data; 0 for none. Default: chosen.",
        low=0,
        high=1e6,
    )
    states: tuple[str, ...] = setting((), "The state columns, for a plant that is not the disc.")
    inputs: tuple[str, ...] = setting((), "The input columns, for a plant that is not the disc.")
    scheduling: tuple[str, ...] = setting(
        (),
        "A scheduling variable, as EXPR:LOW:HIGH, or EXPR:LOW:HIGH:SIGNALS to declare which "
        "states and inputs it multiplies. Repeat it, or separate several with ';'.",
        separator=";",
    )
    limits: tuple[float, ...] = setting(
        (),
        "The largest size of each input. Default: 10 for the disc, else none.",
        low=1 / _HUGE,
        high=_HUGE,
    )
    tracked: tuple[str, ...] = setting(
        (), "The states that set-points are for, one for each input. Default: the first ones."
    )
    speeds: tuple[str, ...] = setting(
        (),
        "SPEED:POSITION pairs of states. A speed gets a dry-friction term, and is made by "
        "backward difference if the recording lacks it.",
    )
    angles: tuple[str, ...] = setting(
        (), "States in rad that act only through p, and for which a whole turn changes nothing."
    )

    @classmethod
    def with_config(cls, config: PathLike | None, given: dict[str, Any]) -> Options:
        """`given`, over the synthesis node's parameters in a config file."""
        values: dict[str, Any] = {}
        for pattern, section in (read_sections(config) if config else {}).items():
            if addresses(pattern, "synthesis"):
                shared = pattern.endswith("*")  # may hold any other node's parameters too
                values |= {
                    name: value
                    for name, value in section.items()
                    if name in cls.declared() or not (shared or name in NODE_ONLY)
                }
        return cls.parse(values | given)

    @property
    def is_disc(self) -> bool:
        return not (self.states or self.inputs)

    def plant(self) -> Plant:
        """The disc, or the plant that `states` and `inputs` name, with the other options on top."""
        if self.is_disc:
            base = DISC
        elif not (self.states and self.inputs):
            raise SettingError("a plant other than the disc needs both --states and --inputs")
        elif self.zero:
            raise SettingError("--zero is for the disc; leave it out, or --states and --inputs")
        else:
            nu = len(self.inputs)
            base = Plant(self.states, self.inputs, (), (math.inf,) * nu, self.states[:nu])
        pairs = (text.partition(":") for text in self.speeds)
        changes: dict[str, Any] = {
            "scheduling": tuple(map(Variable.parse, self.scheduling)),
            "limits": self.limits * (len(base.inputs) if len(self.limits) == 1 else 1),
            "tracked": self.tracked,
            "angles": self.angles,
            "speeds": tuple((speed.strip(), position.strip()) for speed, _, position in pairs),
        }
        return dataclasses.replace(base, **{k: v for k, v in changes.items() if v})

    def signals(self, plant: Plant) -> list[Signal]:
        """What to read from a recording of `plant`."""
        aliases, position_of = DISC_ALIASES if self.is_disc else {}, dict(plant.speeds)
        return [
            Signal(
                name,
                aliases.get(name, ()),
                held=name in plant.inputs,
                angle=name in plant.angles,
                speed_of=position_of.get(name),
            )
            for name in dict.fromkeys(plant.states + plant.inputs + plant.outside_signals)
        ]

    def per_state(self, name: str, states: int) -> np.ndarray | None:
        """An option that has one number, or one for each state. None if it was not given."""
        values = getattr(self, name)
        if len(values) not in (0, 1, states):
            raise SettingError(f"{name} takes 1 or {states} numbers, not {len(values)}")
        return np.broadcast_to(values, states) if values else None

    def weights(self, state_size: np.ndarray, input_size: np.ndarray) -> list[np.ndarray]:
        """[Q, R, initial state] for the objective, given each signal's RMS in the data."""
        q, r = ("q", "r") if self.objective == "quadratic" else ("ws", "wr")
        start = self.per_state("initial_state", len(state_size))
        if start is None:
            start = np.ones(len(state_size)) if self.is_disc or getattr(self, q) else state_size
        return [self._weight(q, state_size, False), self._weight(r, input_size, True), start]

    def _weight(self, name: str, size: np.ndarray, definite: bool) -> np.ndarray:
        n = len(size)
        values = getattr(self, name) or (PAPER_WEIGHTS[name] if self.is_disc else size**-2.0)
        if len(values) in (1, n):
            matrix = np.diag(np.broadcast_to(values, n))
        elif len(values) == n * n:
            matrix = np.reshape(values, (n, n))
        else:
            counts = " or ".join(map(str, sorted({1, n, n * n})))
            raise SettingError(f"{name} takes {counts} numbers, not {len(values)}")
        if not (is_weight(matrix, definite) and matrix.any()):
            kind = "positive definite" if definite else "positive semidefinite, and not zero"
            raise SettingError(f"{name} must be symmetric and {kind}")
        return matrix

    def unused(self) -> list[str]:
        """The other objective's options that were given. A config file may well hold both sets."""
        others = (
            ("q", "r") if self.objective == "l2" else ("ws", "wr", "gamma_slack", "trace_weight")
        )
        return [name for name in others if name in self.changed()]

    def changed(self) -> dict[str, Any]:
        """The method, the objective, and each other option that is not at its default."""
        return {
            name: list(value) if item.many else value
            for name, item in self.declared().items()
            if (value := getattr(self, name)) != item.default or name in ("method", "objective")
        }
