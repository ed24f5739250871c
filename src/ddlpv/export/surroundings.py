"""What the C templates need for the parts that surround every law: the check of the readings, the
actuators, and the governor."""

from __future__ import annotations

from typing import Any

import numpy as np

from ddlpv.control import readings
from ddlpv.control.actuators import Actuators
from ddlpv.control.constraints import Constraint
from ddlpv.control.controller import Controller
from ddlpv.control.governor import AT_BOUND, Governor
from ddlpv.control.outputs.disturbances import Disturbances, fallbacks
from ddlpv.control.paths.plan import Plan
from ddlpv.export.c_syntax import Writer, entries


def values(controller: Controller, c: Writer) -> dict[str, Any]:
    plant, recorded = controller.plant, controller.design.recorded
    form = controller.design.velocity_form
    actuators = Actuators(plant, recorded)
    governor = None if controller.design.pid else controller.feedback.governor
    ranges = plant.range_bounds[:, plant.indices(plant.tracked)]
    used = [plant.disturbances.index(name) for name in form.bank.disturbances] if form else []
    found = {
        "checks_readings": bool(recorded),
        "governed": bool(governor),
        "takes_off_turns": bool(recorded or governor or form),
        "carries": bool(recorded or plant.rate_limits or form),
        "uses_shortfall": bool(plant.rate_limits or (recorded and not form)),
        "outputs": len(plant.states),
        "disturbances": len(used),
        "path": bool(governor and governor.plan),
        "half": c.number(0.5),
        "fine": c.numbers(actuators.fine),
        "coarse": c.numbers(actuators.coarse),
        "rate_limits": c.limits(np.multiply(plant.rate_limits, controller.sample_time)),
        "lowest_goal": c.limits(ranges[0]),
        "highest_goal": c.limits(ranges[1]),
    }
    if recorded:
        checked = [*range(len(plant.states)), *(len(plant.states) + i for i in used)]
        low, high = np.array([recorded.lowest, recorded.highest])[:, checked]
        found |= {
            "patience": readings.PATIENCE,
            "periods": c.numbers(np.pad(plant.periods, (0, len(used)))),
            "tolerances": c.numbers(np.array(recorded.reading_tolerances)[checked]),
            "largest_steps": c.numbers(readings.largest_steps(recorded)[checked]),
            "lowest": c.numbers(low),
            "highest": c.numbers(high),
        }
    if form and used:
        low, high = Disturbances(controller.design).usual.T
        found |= {
            "used_disturbances": ", ".join(map(str, used)),
            "fallbacks": c.numbers(fallbacks(controller.design)),
            "lowest_usual": c.numbers(low),
            "highest_usual": c.numbers(high),
            "middle_disturbances": c.numbers(form.ranges.mean(axis=0)[-len(used) :]),
        }
    if governor and governor.plan:
        found |= _path(governor.plan, governor.settling, c)
    return found | (_governor(governor, c) if governor else {})


def _path(plan: Plan, settling: int, c: Writer) -> dict[str, Any]:
    start, steps = plan.set_points[0], len(plan.set_points)
    return {
        "planned_steps": steps,
        "path_steps": steps - settling,
        "path_start": c.numbers(start),
        "path_end": c.numbers(plan.set_points[-1]),
        "path_rows": c.table(np.hstack([plan.set_points - start, plan.feedforward])),
    }


def _governor(governor: Governor, c: Writer) -> dict[str, Any]:
    """The tables hold only the signals that have a constraint."""
    loop, plant = governor.loop, governor.plant
    # C has no empty arrays, so a governor that only runs a path gets a constraint that never binds.
    if not governor.constraints:
        governor.keep_to(plant, [Constraint(0, -c.largest, c.largest)])
    constraints = governor.constraints
    used = sorted({constraint.signal for constraint in constraints})
    size, noise_free = loop.noise_free.shape
    transients = governor.transients[:, used]
    transients = np.concatenate([transients, transients @ loop.J[-noise_free:]], axis=2)
    table = [
        [used.index(one.signal), one.low, one.high, one.scale, one.from_rest, *least, watched]
        for one, least, watched in zip(
            constraints, governor.least[[0, -1]].T, governor.watched, strict=True
        )
    ]
    resting = {constraint.signal for constraint in constraints if constraint.from_rest}
    now = governor.rests[used] * np.array([signal in resting for signal in used])[:, None]
    known = entries("u", len(plant.inputs)) + entries("y", len(plant.states)) + entries("s", size)
    way, tracked = entries("way", len(plant.tracked)), len(plant.tracked)
    return {
        "points": len(transients),
        "signals": len(used),
        "noise_free": noise_free,
        "noisy": size - noise_free,
        "constraint_count": len(constraints),
        "settling": min(governor.settling, 2**29),
        "transients": c.table(transients),
        "constraints": c.table(np.array(table, dtype=float)),
        "goal_turns": c.numbers(governor.turns),
        "longest_move": c.limits(np.broadcast_to(governor.longest_move, tracked)),
        "governed_low": c.limits(plant.bounds[0]),
        "governed_high": c.limits(plant.bounds[1]),
        "at_bound": c.number(AT_BOUND),
        "rests": c.products(
            entries("rest", len(used)), np.hstack([now, now @ loop.to_rest]), known
        ),
        "rest_changes": c.products(
            entries("rest_change", len(used)), now @ loop.to_rest @ loop.J, way
        ),
    }
