"""All that can be said of a controller from its file alone."""

from __future__ import annotations

from dataclasses import dataclass

from ddlpv.control.controller import Controller
from ddlpv.control.description import printable
from ddlpv.report.design import summary
from ddlpv.report.design.margins import LoopGain, loop_gains
from ddlpv.report.design.members import members
from ddlpv.report.design.responses import Responses, simulate


@dataclass(frozen=True, eq=False)
class Preview:
    """Responses and loop gains for the same plants, the best fit first."""

    controller: Controller
    responses: Responses
    loops: list[list[LoopGain]]  # for each plant and each input

    @classmethod
    def of(cls, controller: Controller) -> Preview:
        responses, plants = simulate(controller), members(controller.design)
        loops = [loop_gains(controller, member, responses.length) for member in plants]
        return cls(controller, responses, loops)

    @property
    def setting(self) -> str:
        """What was simulated, in a sentence."""
        others = len(self.loops) - 1
        if self.controller.certificate.kind != "robust":
            return "Simulated without noise on the one plant that fits the data best."
        return (
            f"Simulated without noise on the best fit, and on {others} plants at the edge of the "
            "certified set that try the loop hardest."
        )

    def lines(self) -> list[str]:
        """The tables, to print."""
        tables = [summary.response_rows(self.responses, loads) for loads in (False, True)]
        tables.append(summary.margin_rows(self.controller.plant.inputs, self.loops))
        return printable(line for rows in tables for line in summary.aligned(rows))
