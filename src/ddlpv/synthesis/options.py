"""Every option of a design: those of identification, and those of the gains."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ddlpv.config import node_parameters, read_sections
from ddlpv.control.design import LAWS
from ddlpv.control.pid.gains import TARGETS
from ddlpv.files import PathLike
from ddlpv.identification.options import HUGE, IdentificationOptions
from ddlpv.settings import setting

# The synthesis node's own parameters, which a config file may hold beside these options.
NODE_ONLY = ("bag", "output", "use_sim_time")


def _weight_setting(description: str) -> Any:
    """A matrix's entries may be negative. `Weights` checks it as a whole."""
    return setting((), description, low=-HUGE, high=HUGE)


@dataclass(frozen=True)
class Options(IdentificationOptions):
    """Every option of `ddlpv synthesize`, of the Python API and of the synthesis node."""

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
        low=1 / HUGE,
        high=HUGE,
    )
    gamma_slack: float | None = setting(
        None,
        "Allow the l2 gain this fraction above its minimum, for gentler gains. Default: 0.3 for "
        "the robust method, 0 for the paper's.",
        low=0,
        high=10,
    )
    trace_weight: float = setting(1e-6, "λ of the l2 objective, γ + λ·trace Z.", low=0, high=HUGE)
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
    settling: float | None = setting(
        None,
        "With --outputs, the settling time wanted, in seconds. Default: as quick as margins and "
        "noise allow.",
        low=1e-6,
        high=1e9,
    )
    pid: str | None = setting(
        None,
        "With --outputs, make the law a PID for each input, in this library's form.",
        choices=tuple(TARGETS),
    )
    time_limit: float = setting(
        120.0, "Seconds after which the search for a controller gives up.", low=1e-3, high=1e9
    )

    @classmethod
    def with_config(cls, config: PathLike | None, given: dict[str, Any]) -> Options:
        """`given`, over the synthesis node's parameters in a config file."""
        sections = read_sections(config) if config else {}
        found = node_parameters(sections, "synthesis", cls.declared())
        values = {name: value for name, value in found.items() if name not in NODE_ONLY}
        return cls.parse(values | given)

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
