"""What templates/pid.c needs to be the twin of a PidFeedback."""

from __future__ import annotations

from typing import Any

from ddlpv.control.pid.feedback import PidFeedback
from ddlpv.errors import SettingError
from ddlpv.export import output_feedback
from ddlpv.export.c_syntax import Writer


def values(law: PidFeedback, c: Writer) -> dict[str, Any]:
    pid, plant = law.pid, law.design.plant
    if law.governor.constraints or law.governor.plan:
        raise SettingError(
            "a PID in C has no governor, and so cannot follow a path or keep rate limits, speed "
            "limits or ranges; leave those out, or export a controller from 'ddlpv synthesize'"
        )
    kp, ki, kd = map(c.numbers, pid.per_sample)
    lowest, highest = map(c.limits, pid.integral_bounds(plant.bounds))
    conditional = pid.conditional_integration(plant.bounds)
    return output_feedback.values(law, c) | {
        "template": "pid",
        "kp": kp,
        "ki": ki,
        "kd": kd,
        "filter_poles": c.numbers(pid.filter_poles),
        "lowest_integral": lowest,
        "highest_integral": highest,
        "goal_turns": c.numbers(law.governor.turns),
        "conditional_integration": ", ".join(str(int(each)) for each in conditional),
        "derivative_of_error": pid.arithmetic.derivative_of_error,
        "integrates_afterwards": pid.arithmetic.integrates_afterwards,
    }
