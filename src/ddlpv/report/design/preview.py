"""All that can be said of a controller from its file alone."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ddlpv.control.controller import Controller
from ddlpv.control.description import printable
from ddlpv.report.design import summary
from ddlpv.report.design.margins import LoopGain, loop_gains
from ddlpv.report.design.members import Member, members
from ddlpv.report.design.responses import Responses, simulate
from ddlpv.report.design.small_steps import StepsToRest


@dataclass(frozen=True, eq=False)
class Preview:
    """A controller with a few plants of its set, the best fit first, and its runs on them."""

    controller: Controller
    members: list[Member]
    steps_to_rest: StepsToRest  # of the linear loop round the best fit
    responses: Responses

    @classmethod
    def of(cls, controller: Controller, best_fit_only: bool = False) -> Preview:
        """The runs call the controller once for each step, so each plant takes some time."""
        plants = members(controller.design)
        steps = StepsToRest.of(controller, plants[0])
        responses = simulate(controller, plants[:1] if best_fit_only else plants, steps)
        return cls(controller, plants, steps, responses)

    def best_fit_loops(self) -> list[list[LoopGain]]:
        """For each delay and each p that a member has, the best fit's loop gain at each input."""
        centre = self.members[0]
        places = {(other.delay, *other.p): other for other in self.members}.values()
        plants = (replace(other, upsilon=np.zeros_like(centre.upsilon)) for other in places)
        return [loop_gains(self.controller, plant, max(self.steps_to_rest)) for plant in plants]

    @property
    def setting(self) -> str:
        """What was simulated, in a sentence."""
        others = len(self.responses.measured) - 1
        if self.controller.certificate.kind != "robust" or not others:
            return "Simulated without noise on the one plant that fits the data best."
        return (
            f"Simulated without noise on the best fit, and on {others} plants at the edge of the "
            "certified set that try the loop hardest."
        )

    def tables(self) -> tuple[summary.Rows, summary.Rows, summary.Rows]:
        """Those of the set-points, of the loads and of the margins."""
        return (
            summary.response_rows(self.responses, loads=False),
            summary.response_rows(self.responses, loads=True),
            summary.margin_rows(self.controller.plant.inputs, self.best_fit_loops()),
        )

    def lines(self) -> list[str]:
        """The tables, to print."""
        return printable(line for rows in self.tables() for line in summary.aligned(rows))
