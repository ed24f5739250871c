"""Loops behind actuators that are slow or stepped, and with sensors that give wild readings.

    python -m benchmarks.actuators [--seeds 4] [--first-seed 1000] [--kinds level,boat]

A slow actuator is slow in the recording too, which holds what was asked of it. Each loop goes
through the phases of `zoo/judge.py`. It *sticks* if its mean error over the last quarter of a phase
is beyond what that judge allows, and it *cycles* if it swings there by more than SWING.
"""

from __future__ import annotations

import argparse
import collections
import dataclasses
import functools
from collections.abc import Callable, Iterator

import numpy as np

import ddlpv
from benchmarks import zoo
from benchmarks.table import Row, print_table, show
from benchmarks.zoo import narrow, unseen
from benchmarks.zoo.judge import SETTLED

KINDS = zoo.KINDS | unseen.KINDS | narrow.KINDS | {"reactor": unseen.reactor}
TUNED = "level", "servo_joint", "heater", "motor_position", "tank", "pendulum", "two_link_arm"
TUNED += ("damper",)
UNTUNED = "pressure", "two_heaters", "boat", "reactor", "cooler"
UNTUNED += "fan", "motor_speed", "two_tanks", "four_tanks", "flexible_joint"
SWING = 0.05  # the deviation of the error, as a share of the set-points' range
SETTINGS = 9  # of a stepped actuator
WILD = 0.01  # the share of samples at which one to three wild readings begin

Actuator = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""Where it stands in a sample, from where it stood and what is asked of it."""


def slow(per_sample: np.ndarray) -> Actuator:
    return lambda before, asked: before + np.clip(asked - before, -per_sample, per_sample)


def stepped(low: np.ndarray, high: np.ndarray, settings: int = SETTINGS) -> Actuator:
    step = (high - low) / (settings - 1)
    return lambda _, asked: low + step * np.round((asked - low) / step)


@dataclasses.dataclass
class Behind:
    """A controller behind an actuator. With `told`, it hears what the actuator did."""

    controller: ddlpv.Controller
    actuator: Actuator
    told: bool = False

    def reset(self, *, applied: zoo.rig.Vector) -> None:
        self.controller.reset(applied)
        self._applied = np.array(applied, dtype=float)

    def step(self, outputs: zoo.rig.Vector, references: zoo.rig.Vector) -> np.ndarray:
        applied = self._applied if self.told else None
        asked = self.controller.step(outputs, references, applied=applied)
        self._applied = self.actuator(self._applied, asked)
        return self._applied


@dataclasses.dataclass
class Misread:
    """A controller whose first sensor at times reads up to five spans off."""

    controller: ddlpv.Controller
    span: float

    def reset(self, *, applied: zoo.rig.Vector) -> None:
        self.controller.reset(applied)
        self._random, self._errors = np.random.default_rng(0), [0.0] * 5

    def step(self, outputs: zoo.rig.Vector, references: zoo.rig.Vector) -> np.ndarray:
        if not self._errors and self._random.random() < WILD:
            error = self.span * self._random.uniform(0.3, 5) * self._random.choice([-1, 1])
            self._errors = [error] * self._random.integers(1, 4) + [0.0]
        error = self._errors.pop(0) if self._errors else 0.0
        return self.controller.step([outputs[0] + error, *outputs[1:]], references)


def recorded_behind(rig: zoo.Rig, actuator: Actuator) -> dict[str, np.ndarray]:
    """The rig's experiment again. The log holds what was asked, not what the plant got."""
    random = np.random.default_rng([rig.seed, 1])
    policy, asked = rig.experiment.policy(rig, random), []
    limits = np.array([[one.low, one.high] for one in rig.actuators]).T
    applied = np.array(rig.rest(rig.experiment.start)[1], dtype=float)

    def through(k: int, measured: zoo.rig.Vector) -> zoo.rig.Vector:
        asked.append(np.clip(policy(k, measured), *limits))
        applied[:] = actuator(applied, asked[-1])
        return applied.tolist()

    run = rig.run(through, rig.experiment.start, rig.samples, random)
    columns = np.hstack([asked, run.measured]).T
    named = dict(zip(rig.inputs + rig.outputs, columns, strict=True))
    return {"time": np.arange(len(asked)) * rig.sample_time, **named}


def fault_of(rig: zoo.Rig, regulator: Behind | Misread) -> str:
    """Empty if the loop neither sticks nor cycles."""
    verdict = zoo.judge(rig, regulator)
    if verdict.trace.lost:
        return "lost"
    goals = zoo.setpoints(rig)
    errors = verdict.trace.outputs[:, : goals.shape[1]] - verdict.references
    errors = errors.reshape(len(goals), -1, goals.shape[1])
    tails, span = errors[:, -(errors.shape[1] // 4) :], np.ptp(goals, axis=0)
    sensor = np.array([one.resolution + one.noise for one in rig.tracked])
    if (tails.std(axis=1) > SWING * span + sensor).any():
        return "cycles"
    return "sticks" if (np.abs(tails.mean(axis=1)) > SETTLED * span + sensor).any() else ""


def loops(rig: zoo.Rig) -> dict[str, Callable[[], str]]:
    """For each kind of trouble, what designs its loop and tells its fault."""
    low, high = np.array([[one.low, one.high] for one in rig.actuators], dtype=float).T
    largest = np.array([np.abs(np.diff(rig.recording[name])).max() for name in rig.inputs])
    ideal = functools.cache(lambda: ddlpv.synthesize(rig.recording, **rig.options))

    def behind_slow(samples: int, declared: bool) -> str:
        actuator = slow(largest / samples)
        rates = (largest / samples / rig.sample_time).tolist() if declared else []
        log = recorded_behind(rig, actuator)
        controller = ddlpv.synthesize(log, **rig.options, rate_limits=rates)
        patient = dataclasses.replace(rig, dwell=rig.dwell * (2 if declared else 1))
        return fault_of(patient, Behind(controller, actuator))

    span = float(np.ptp(rig.recording[rig.outputs[0]]))
    return {
        "stepped": lambda: fault_of(rig, Behind(ideal(), stepped(low, high), told=True)),
        "wild readings": lambda: fault_of(rig, Misread(ideal(), span)),
        "three samples, no option": lambda: behind_slow(3, False),
        "thirty samples, --rate-limits": lambda: behind_slow(30, True),
    }


def outcomes(kinds: list[str], seeds: range) -> Iterator[tuple[str, str, int, str]]:
    for kind in kinds:
        for seed in seeds:
            for trouble, run in loops(zoo.make(KINDS[kind], seed)).items():
                try:
                    yield trouble, kind, seed, run()
                except ddlpv.Error as error:
                    yield trouble, kind, seed, f"refused: {error}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=5, help="rigs of each kind")
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--kinds", default=",".join(UNTUNED), help=f"tuned: {','.join(TUNED)}")
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    found = list(outcomes(arguments.kinds.split(","), seeds))
    if faults := [[*map(str, outcome)] for outcome in found if outcome[-1]]:
        print_table("Loops that did not hold", ["trouble", "rig", "seed", "why"], faults)
    tried = collections.Counter(trouble for trouble, *_ in found)
    held = collections.Counter(trouble for trouble, *_, fault in found if not fault)
    rows = (Row(t, f"{held[t]} of {n}", target="all", met=held[t] == n) for t, n in tried.items())
    show(f"Loops that neither stick nor cycle, seeds {seeds[0]} to {seeds[-1]}", rows)


if __name__ == "__main__":
    main()
