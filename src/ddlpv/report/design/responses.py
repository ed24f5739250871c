"""A controller, with its limits and its governor, on plants of its own certified set."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ddlpv.control import polynomial
from ddlpv.control.controller import Controller
from ddlpv.control.outputs.velocity_form import VelocityForm
from ddlpv.progress import progress
from ddlpv.report.design.members import Member, Simulated, SimulatedOutputs, SimulatedStates
from ddlpv.report.design.small_steps import StepsToRest

BAND = 0.02  # of a set-point's step: an output that stays this close has settled
LOAD_BAND = 0.05  # of the largest error that a load causes
SETTLED_PART = 0.25  # the end of a phase, through which it must stay there
STEP = 0.25  # of the working range, each way from its middle
LOAD = 0.05  # of an input's range
SHORTEST, LONGEST = 24, 24 * 2**9  # steps in a phase
LONGER = 1.3  # the factor by which a phase goes on while a plant has not settled
LOST = 1e6  # times the step: the run ends here, long before a number overflows


@dataclass(frozen=True, eq=False)
class Phase:
    """One set-point and one load, for long enough to settle."""

    name: str
    set_point: np.ndarray
    load: np.ndarray
    step: np.ndarray  # the size of the move that each tracked signal is judged against


@dataclass(frozen=True, eq=False)
class Script:
    """The phases, and how a member is set in motion for them."""

    phases: tuple[Phase, ...]
    start: Callable[[Member], Simulated]


@dataclass(frozen=True)
class Measures:
    """One plant in one phase. The worst tracked signal counts."""

    settling: float  # seconds; inf if it does not settle
    excess: float  # the overshoot, or under a load the largest error, as a share of the step
    saturated: bool  # whether an input rests at its limit in the end

    @property
    def is_at_rest(self) -> bool:
        """One that rests against a limit only lacks the strength."""
        return self.saturated or math.isfinite(self.settling)


@dataclass(frozen=True, eq=False)
class Responses:
    """`measured` and `inputs` have the axes member, step and signal. A lost run ends in NaN."""

    controller: Controller
    phases: tuple[Phase, ...]
    lengths: tuple[int, ...]  # the steps in each phase
    measured: np.ndarray
    inputs: np.ndarray

    @property
    def step_time(self) -> float:
        return self.controller.sample_time

    def measures(self, index: int) -> list[Measures]:
        """For each member, in the phase of this index."""
        part = slice(sum(self.lengths[:index]), sum(self.lengths[: index + 1]))
        runs = zip(self.measured[:, part], self.inputs[:, part], strict=True)
        return [_measures(self.controller, self.phases[index], y, u) for y, u in runs]

    @property
    def failure(self) -> str | None:
        """Why a plant is not held."""
        for index, (phase, length) in enumerate(zip(self.phases, self.lengths, strict=True)):
            measures = self.measures(index)
            if count := sum(not one.is_at_rest for one in measures):
                return (
                    f"{count} of {len(measures)} plants do not settle within "
                    f"{length * self.step_time:.4g} s of the {phase.name}"
                )
        return None


def _measures(controller: Controller, phase: Phase, y: np.ndarray, u: np.ndarray) -> Measures:
    """`y` and `u` have a row for each step of the phase."""
    plant, is_whole = controller.plant, np.isfinite(y).all()
    errors = (y[:, plant.indices(plant.tracked)] - phase.set_point) / phase.step
    errors = np.nan_to_num(errors, nan=LOST)
    if phase.load.any():
        excess = float(np.abs(errors).max())
        band = max(LOAD_BAND * excess, 1e-9)
        # The plain law has no integral action: under a load it promises rest, and no more.
        errors -= errors[-1] * (controller.law == "plain")
    else:
        moved = np.abs(errors[0]) > 0.5
        excess, band = float((-errors * np.sign(errors[0]) * moved).max(initial=0)), BAND
    last = np.flatnonzero(np.abs(errors).max(axis=1) > band).max(initial=-1) + 1
    settled = last <= (1 - SETTLED_PART) * len(y) and is_whole
    tail = u[-round(SETTLED_PART * len(y)) :]
    stuck = (tail[:, None] == plant.bounds).all(axis=0).any() and is_whole
    still = np.ptp(errors[-len(tail) :], axis=0).max() <= band
    seconds = float(last * controller.sample_time) if settled else math.inf
    return Measures(seconds, excess, bool(stuck and still))


class _Run:
    """A controller of its own on one member, with [y; u] of each step so far."""

    def __init__(self, controller: Controller, simulated: Simulated) -> None:
        self._controller = Controller(replace(controller.design, law=controller.law))
        self._controller.reset(simulated.resting)
        self._simulated, self.is_lost = simulated, False
        self.rows: list[np.ndarray] = []

    def go_on(self, phase: Phase, steps: int) -> None:
        plant, simulated = self._controller.plant, self._simulated
        tracked, farthest = plant.indices(plant.tracked), LOST * phase.step
        for _ in range(steps):
            y = simulated.measured
            self.is_lost |= not (np.abs(y[tracked] - phase.set_point) < farthest).all()
            if self.is_lost:
                self.rows.append(np.full(len(y) + len(plant.inputs), np.nan))
                continue
            u = self._controller.step(y, phase.set_point, simulated.scheduling)
            self.rows.append(np.concatenate([y, u]))
            simulated.advance(u + phase.load)

    def is_at_rest(self, phase: Phase, length: int) -> bool:
        """Whether it has come to rest in its last `length` steps."""
        y, u = np.split(np.array(self.rows[-length:]), [len(self._simulated.measured)], axis=1)
        return _measures(self._controller, phase, y, u).is_at_rest


def simulate(controller: Controller, plants: Sequence[Member], least: StepsToRest) -> Responses:
    """A step of each set-point, and then of a load on each input.

    Each phase lasts until every plant has come to rest, and longer than a small step takes.
    """
    if form := controller.design.velocity_form:
        controller, script = _step_by_step(controller, form), _output_script(controller, form)
    else:
        controller = Controller(replace(controller.design, law=controller.law))
        script = _state_script(controller)
    runs, lengths = [_Run(controller, script.start(member)) for member in plants], []
    for phase in progress(script.phases, "simulating", "steps"):
        length = 0
        wanted = max(least.load if phase.load.any() else LONGER * least.set_point, SHORTEST)
        while length < LONGEST:
            more = min(round(wanted), LONGEST) - length
            for run in runs:
                run.go_on(phase, more)
            length, wanted = length + more, LONGER * wanted
            if all(run.is_lost or run.is_at_rest(phase, length) for run in runs):
                break
        lengths.append(length)
    y, u = np.split(np.array([run.rows for run in runs]), [len(controller.plant.states)], axis=2)
    return Responses(controller, script.phases, tuple(lengths), y, u)


def _step_by_step(controller: Controller, form: VelocityForm) -> Controller:
    """The same law with one call for each of its steps, which is how its plants move too."""
    design = controller.design
    once = replace(form, bank=replace(form.bank, stride=1))
    step_time = design.sample_time * form.bank.stride
    return Controller(replace(design, velocity_form=once, sample_time=step_time))


def central_set_points(form: VelocityForm) -> list[np.ndarray]:
    """Points of the working range, from its middle outwards."""
    low, high = form.ranges[:, form.bank.plant.indices(form.bank.plant.tracked)]
    return [low + share * (high - low) for share in (0.5, 0.6, 0.4, 0.7, 0.3, 0.8, 0.2)]


def _output_script(controller: Controller, form: VelocityForm) -> Script:
    """About the point nearest to the working range's middle that the inputs can hold."""
    plant = controller.plant
    low, high = form.ranges[:, plant.indices(plant.tracked)]
    points = central_set_points(form)
    middle = next((point for point in points if controller.holds(point) is None), points[0])
    step = _within_reach(controller, middle, STEP * (high - low))
    rest = form.rest(middle)
    room = np.abs(plant.bounds - form.input_at(rest))
    size = np.minimum(LOAD * room.sum(axis=0), room.max(axis=0) / 2)
    loads = np.where(room[1] >= room[0], -size, size)  # so that there is room to answer them
    phases = [*_steps(plant.tracked, middle, step, loads), *_loads(controller, middle, step, loads)]
    return Script(tuple(phases), partial(SimulatedOutputs, form, start=rest))


def _state_script(controller: Controller) -> Script:
    """About zero, by as much as keeps the inputs within their limits, or by one unit."""
    design, plant, claim = controller.design, controller.plant, controller.certificate
    tracked, zero = plant.indices(plant.tracked), np.zeros(len(plant.tracked))
    level = claim.unsaturated_level(design.gains, plant.box, plant.reach)
    reach = np.sqrt(level / np.diag(claim.lyapunov))[tracked]
    step = reach if 0 < level < math.inf else np.ones(len(tracked))
    start = np.zeros(len(plant.states))
    if controller.law == "tracking":
        step = _within_reach(controller, zero, step)
    asked = np.abs(polynomial.at(design.gains, plant.box.mean(0))[:, tracked]) @ step
    loads = LOAD * np.minimum(plant.bounds[1] - plant.bounds[0], 4 * asked)
    if controller.law == "tracking":
        first = list(_steps(plant.tracked, zero, step, loads))
    else:
        start[tracked] = step
        first = [Phase("release", zero, 0 * loads, step)]
    phases = (*first, *_loads(controller, zero, step, loads))
    return Script(phases, partial(SimulatedStates, design, start=start))


def _within_reach(controller: Controller, middle: np.ndarray, step: np.ndarray) -> np.ndarray:
    """Each signal's step, halved until the controller can hold the set-points on both sides."""
    p = controller.plant.box.mean(0) if controller.plant.outside_signals else None
    step = step.copy()
    for i, unit in enumerate(np.eye(len(step))):
        for _ in range(6):
            ends = (middle + sign * unit * step for sign in (1, -1))
            if not any(controller.holds(end, p) for end in ends):
                break
            step[i] /= 2
    return step


def _steps(
    names: Sequence[str], middle: np.ndarray, step: np.ndarray, loads: np.ndarray
) -> Iterator[Phase]:
    """Each set-point in turn goes up, and then down past the middle, where the others stay."""
    for name, unit in zip(names, np.eye(len(names)), strict=True):
        for sign, way in ((1, "up"), (-1, "down"), (0, "back")):
            size = step * (1 + unit * (sign < 0))
            yield Phase(f"step of {name} {way}", middle + sign * unit * step, 0 * loads, size)


def _loads(
    controller: Controller, middle: np.ndarray, step: np.ndarray, loads: np.ndarray
) -> Iterator[Phase]:
    """Each load comes on top of those before it."""
    for i, name in enumerate(controller.plant.inputs):
        so_far = loads * (np.arange(len(loads)) <= i)
        yield Phase(f"load of {loads[i]:+.3g} on {name}", middle, so_far, step)
