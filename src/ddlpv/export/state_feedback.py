"""What templates/state_feedback.c needs to be the twin of a StateFeedback."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ddlpv.control import polynomial
from ddlpv.control.plant import FOLD_BEYOND, TURN, Plant
from ddlpv.control.states.setpoint import Equilibria, Observer
from ddlpv.control.states.state_feedback import HYSTERESIS, StateFeedback
from ddlpv.control.states.swing_up import STUCK, SwingUp
from ddlpv.export.c_syntax import Writer, entries


def values(law: StateFeedback, c: Writer) -> dict[str, Any]:
    plant, gains = law.design.plant, law.design.gains
    _, nu, nz = gains.shape
    angles = plant.indices(plant.angles)
    goal = [f"goal[{i}] = r[{j}];" for j, i in enumerate(plant.indices(plant.tracked))]
    turns = [f"take_off_turns(&x[{i}], &goal[{i}], &c->turns[{j}]);" for j, i in enumerate(angles)]
    found = {
        "template": "state_feedback",
        "scheduled": bool(plant.scheduling),
        "tracking": bool(law.observer),
        "integrates": bool(law.observer),
        "swing_up": bool(law.swing_up),
        "angles": len(angles),
        "turn": c.number(TURN),
        "fold_beyond": c.number(FOLD_BEYOND),
        "other_way": c.number(math.pi + HYSTERESIS),
        "has_rest": bool(law.design.observer),
        "goal": "\n".join(goal),
        "turns": "\n".join(turns),
        "folds": "\n".join(f"goal[{i}] = fold(goal[{i}]);" for i in angles),
        "feedback": c.products(entries("u", nu), gains, entries("e", nz)),
    } | _scheduling(plant, c)
    if law.observer:
        found |= _observer(plant, law.observer, law.equilibria, c)
    if law.design.observer:
        found |= _rest(plant, law.equilibria, c)
    if law.swing_up:
        found |= _swing_up(law.swing_up, c)
    return found


def _scheduling(plant: Plant, c: Writer) -> dict[str, Any]:
    names = {
        name: f"fold(x[{i}])" if name in plant.angles else f"x[{i}]"
        for i, name in enumerate(plant.states)
    }
    variables = list(enumerate(plant.scheduling))
    if plant.outside_signals:
        lines = ["return 0; /* the state does not give p */"]
    else:
        lines = [f"p[{i}] = {c.formula(v.expression, names)};" for i, v in variables]
    if not any("x[" in line for line in lines):
        lines.insert(0, "(void)x;")
    ends = [c.interval(variable.low, variable.high) for variable in plant.scheduling]
    return {
        "map": "\n".join(lines),
        "lowest_p": ", ".join(low for low, _ in ends),
        "highest_p": ", ".join(high for _, high in ends),
    }


def _observer(
    plant: Plant, observer: Observer, equilibria: Equilibria, c: Writer
) -> dict[str, Any]:
    """The prediction is of x's change, so that rounding a pole near 1 does not bias d."""
    nx, nu = len(plant.states), len(plant.inputs)
    change = equilibria.predictor.copy()
    change[0, :, :nx] -= np.eye(nx)
    last = entries("c->z", change.shape[2] - nu) + entries("c->applied", nu)
    lines = [c.products(entries("error", nx), -change, last, "c->p")]
    lines += [f"error[{i}] += x[{i}] - c->z[{i}];" for i in range(nx)]
    lines += [f"error[{i}] = wrap(error[{i}]);" for i in plant.indices(plant.angles)]
    return {
        "misprediction": "\n".join(lines),
        "band": c.numbers(observer.band),
        "observer_gain": c.number(observer.gain),
    }


def _rest(plant: Plant, equilibria: Equilibria, c: Writer) -> dict[str, Any]:
    """An F that does not depend on p is inverted here, and any other at each step."""
    F, T = equilibria.F, equilibria.T
    _, nx, count = F.shape
    b, unknown = entries("b", nx), entries("unknown", count)
    goal = [f"goal[{i}]" for i in plant.indices(plant.tracked)]
    balance = np.concatenate([T, polynomial.constant(np.eye(nx), len(T))], axis=2)
    rest = np.hstack([equilibria.from_free, equilibria.from_tracked])
    found = {
        "solves": F[1:].any(),
        "spare_inputs": count > nx,
        "balance": c.products(b, -balance, goal + entries("d", nx)),
        "rest": c.products(entries("rest", len(rest)), rest, unknown + goal),
    }
    if not found["solves"]:
        return found | {"unknown": c.products(unknown, equilibria.inverse(F[0]), b)}
    cells = [f"F[{i}][{j}]" for i in range(nx) for j in range(count)]
    return found | {"F": c.products(cells, F.reshape(len(F), -1, 1), [""])}


def _swing_up(swing: SwingUp, c: Writer) -> dict[str, Any]:
    z = entries("z", len(swing.coasting))
    return {
        "angle": swing.angle,
        "speed": swing.speed,
        "widest": c.number(swing.widest),
        "stuck": c.number(STUCK),
        "still_samples": swing.still_samples,
        "speed_weight": c.number(swing.coasting[swing.speed]),
        "Pz": c.products(entries("Pz", len(z)), swing.lyapunov, z),
        "level": c.number(swing.level),
        "coasting": c.products(["const real coasting"], swing.coasting[None], z),
        "swing_gain": c.number(swing.gain),
    }
