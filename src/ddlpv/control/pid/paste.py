"""A PID's gains as lines to paste into the program or the config that will run them."""

from __future__ import annotations

import math
from collections.abc import Sequence

import yaml

from ddlpv.control.description import printable
from ddlpv.control.pid.gains import FILTER_RATIO, Pid
from ddlpv.control.plant import Plant

YAML_HEADING = "# PID gains for ros2_control (Jazzy or later), from ddlpv."
LARGEST_AVR_INT = 2**15 - 1


def lines(pid: Pid, plant: Plant, joints: Sequence[str] = ()) -> list[str]:
    """`joints` are the robot's own names of the tracked outputs, where those differ."""
    if pid.target == "ros2_control":
        return _ros2_control(pid, plant, joints or plant.tracked)
    write = {"simple-pid": _simple_pid, "arduino": _arduino, "standard": _standard}[pid.target]
    return printable(write(pid, plant))


def _number(value: float) -> str:
    return f"{value + 0.0:.12g}"


def _loops(pid: Pid, plant: Plant) -> list[tuple[str, str, str, list[float], list[str]]]:
    """For each PID: what tells its variables from the others', its input and its output, its
    gains, and its limits as text. Users' names appear only in comments, in quotes."""
    count = len(plant.inputs)
    suffixes = [str(i + 1) * (count > 1) for i in range(count)]
    limits = [[_number(end) for end in ends] for ends in plant.bounds.T.tolist()]
    names = ([f"'{name}'" for name in names] for names in (plant.inputs, plant.tracked))
    return list(zip(suffixes, *names, pid.gains.T.tolist(), limits, strict=True))


def _simple_pid(pid: Pid, plant: Plant) -> list[str]:
    """Given a `sample_time`, simple-pid would skip every call that comes a little early."""
    step, text = _number(pid.sample_time), ["from simple_pid import PID"]
    for n, u, y, gains, (low, high) in _loops(pid, plant):
        text += [
            "",
            f"pid{n} = PID({', '.join(map(_number, gains))}, sample_time=None, "
            f"output_limits=({low}, {high}))",
            f"# Set pid{n}.setpoint. Then, every {step} s, set {u} to pid{n}(y, dt={step}), "
            f"where y is {y}.",
        ]
    return text


def _arduino(pid: Pid, plant: Plant) -> list[str]:
    """PID_v1 ignores negative gains, so their sign becomes its direction."""
    milliseconds = round(1000 * pid.sample_time)
    declared, started, computed = [], [], []
    for n, u, y, gains, (low, high) in _loops(pid, plant):
        sizes = ", ".join(_number(abs(gain)) for gain in gains)
        direction = "REVERSE" if min(gains) < 0 else "DIRECT"
        reading = f"  // Read {y} into Input{n}."
        declared += [
            f"double Input{n}, Output{n}, Setpoint{n};",
            f"PID pid{n}(&Input{n}, &Output{n}, &Setpoint{n}, {sizes}, {direction});",
        ]
        started += [
            f"{reading[:-1]}, and give Setpoint{n} its value.",
            f"  pid{n}.SetOutputLimits({low}, {high});",
            f"  pid{n}.SetSampleTime({milliseconds});"
            + "  // This needs a 32-bit board." * (milliseconds > LARGEST_AVR_INT),
            f"  pid{n}.SetMode(AUTOMATIC);",
        ]
        computed += [reading, f"  pid{n}.Compute();", f"  // Set {u} to Output{n}."]
    setup, loop = ["void setup() {", *started, "}"], ["void loop() {", *computed, "}"]
    return ["#include <PID_v1.h>", "", *declared, "", *setup, "", *loop]


def _standard(pid: Pid, plant: Plant) -> list[str]:
    text = [
        f"u = Kp (e + e / (Ti s) - Td s y / (1 + Td s / N)), with e = r - y, by backward "
        f"differences every {_number(pid.sample_time)} s."
    ]
    for _, u, y, (kp, ki, kd), (low, high) in _loops(pid, plant):
        Ti = f"{kp / ki:.6g} s" if ki else "infinite"
        text.append(
            f"{y} by {u}: Kp = {_number(kp)}, Ti = {Ti}, Td = {kd / kp + 0.0:.6g} s, "
            f"N = {FILTER_RATIO:g}, limits {low} to {high}"
        )
    return text


def _ros2_control(pid: Pid, plant: Plant, joints: Sequence[str]) -> list[str]:
    bounds, rate = plant.bounds, 1 / pid.sample_time
    integral_bounds, conditional = pid.integral_bounds(bounds), pid.conditional_integration(bounds)
    turns = plant.periods[plant.indices(plant.tracked)]

    def gains(i: int) -> dict[str, object]:
        values = [*pid.gains[:, i], *bounds[:, i], *integral_bounds[:, i]]
        names = "p", "i", "d", "u_clamp_min", "u_clamp_max", "i_clamp_min", "i_clamp_max"
        strategy = "conditional_integration" if conditional[i] else "none"
        return dict(zip(names, map(float, values), strict=True)) | {"antiwindup_strategy": strategy}

    def section(name: str, others: dict[str, object], extras: list[dict[str, bool]]) -> list[str]:
        each = {joint: gains(i) | extras[i] for i, joint in enumerate(joints)}
        tree = {name: {"ros__parameters": others | {"gains": each}}}
        return yaml.safe_dump(tree, sort_keys=False).splitlines()

    wrapping = [{"angle_wraparound": True} if math.isclose(t, math.tau) else {} for t in turns]
    return [
        YAML_HEADING,
        f"# They are for an update_rate of {rate:.4g} Hz, and for either of these controllers.",
        "",
        "# Give it one state interface. It then differences the error, as was certified.",
        *section("pid_controller", {"dof_names": list(joints)}, wrapping),
        "",
        "# It takes the hardware's speed in place of that difference, so it must not lag more.",
        *section("joint_trajectory_controller", {"joints": list(joints)}, [{}] * len(joints)),
    ]
