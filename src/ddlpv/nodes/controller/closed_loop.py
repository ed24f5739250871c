"""A controller, fitted to the rig and the scheduler that it is to run with."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ddlpv.control.controller import Controller
from ddlpv.errors import NodeError
from ddlpv.ros.rig_description import RigDescription

# A sample time that was measured from stamps is this near the one that was set.
SAMPLE_TIME_TOLERANCE = 0.02


def _squeezed(text: str) -> str:
    return "".join(text.split())


class ClosedLoop:
    """Takes and gives the rig's signals in the rig's order. A misfit is a NodeError."""

    def __init__(self, controller: Controller, rig: RigDescription, computed: Sequence[str]):
        plant, joints = controller.plant, rig.joints
        if not set(plant.states) <= set(joints.measured) or {*plant.inputs} != {*joints.efforts}:
            raise NodeError(
                f"the controller measures {', '.join(plant.states)} and commands "
                f"{', '.join(plant.inputs)}, but this rig has {', '.join(joints.measured)} and "
                f"{', '.join(joints.efforts)}; learn anew, or run it through the Python API"
            )
        made_for = controller.sample_time
        if not math.isclose(made_for, rig.sample_time, rel_tol=SAMPLE_TIME_TOLERANCE):
            raise NodeError(
                f"the controller was made for a sample time of {made_for:g} s, and the driver's "
                f"is {rig.sample_time:g} s; start the nodes with sample_time:={made_for:g}, or "
                "learn anew"
            )
        offered = [_squeezed(text) for text in computed]
        needed = [_squeezed(variable.expression.text) for variable in plant.scheduling]
        if not set(needed) <= set(offered):
            raise NodeError(
                f"the scheduler computes {', '.join(computed) or 'nothing'}, which is not the "
                "controller's map; set the scheduler's scheduling to "
                f"'{';'.join(variable.text for variable in plant.scheduling)}'"
            )
        self.controller = controller
        self.tracked = [joints.measured.index(name) for name in plant.tracked]
        self._states = [joints.measured.index(name) for name in plant.states]
        self._scheduling = [offered.index(text) for text in needed]
        self._inputs = [joints.efforts.index(name) for name in plant.inputs]
        self._efforts = [plant.inputs.index(name) for name in joints.efforts]
        self._limits = np.transpose(rig.limits)[:, self._inputs]

    def obey_guard(self) -> None:
        """Have the law keep to the guard's limits, where those are the tighter."""
        self.controller.restrict(self._limits)

    def reset(self, applied: Sequence[float]) -> None:
        self.controller.reset([applied[i] for i in self._inputs])

    def step(
        self,
        measured: Sequence[float],
        set_points: Sequence[float],
        p: Sequence[float],
        applied: Sequence[float],
    ) -> list[float]:
        u = self.controller.step(
            [measured[i] for i in self._states],
            set_points,
            [p[i] for i in self._scheduling],
            [applied[i] for i in self._inputs],
        ).tolist()
        return [u[i] for i in self._efforts]
