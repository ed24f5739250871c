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
from ddlpv.report.design.members import (
    Member,
    Simulated,
    SimulatedOutputs,
    SimulatedStates,
    members,
)

BAND = 0.02  # of a set-point's step: an output that stays this close has settled
LOAD_BAND = 0.05  # of the largest error that a load causes
SETTLED_PART = 0.25  # the end of a phase, through which it must stay there
STEP = 0.25  # of the working range, each way from its middle
LOAD = 0.05  # of an input's range
SHORTEST, LONGEST = 24, 24 * 2**9  # steps in a phase; it is doubled until the loop settles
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


@dataclass(frozen=True, eq=False)
class Responses:
    """`measured` and `inputs` have the axes member, step and signal. A lost run ends in NaN."""

    controller: Controller
    phases: tuple[Phase, ...]
    step_time: float
    measured: np.ndarray
    inputs: np.ndarray

    @property
    def length(self) -> int:
        """The steps in each phase."""
        return self.measured.shape[1] // len(self.phases)

    def measures(self, index: int) -> list[Measures]:
        """For each member, in the phase of this index."""
        plant, phase = self.controller.plant, self.phases[index]
        part = slice(index * self.length, (index + 1) * self.length)
        tracked = self.measured[:, part][:, :, plant.indices(plant.tracked)]
        # The plain law has no integral action: under a load it promises rest, and no more.
        anywhere = self.controller.law == "plain" and phase.load.any()
        found = []
        for y, u in zip(tracked, self.inputs[:, part], strict=True):
            errors = np.nan_to_num((y - phase.set_point) / phase.step, nan=LOST)
            if phase.load.any():
                excess = float(np.abs(errors).max())
                band = max(LOAD_BAND * excess, 1e-9)
                errors -= errors[-1] * anywhere
            else:
                moved = np.abs(errors[0]) > 0.5
                excess, band = float((-errors * np.sign(errors[0]) * moved).max(initial=0)), BAND
            last = np.flatnonzero(np.abs(errors).max(axis=1) > band).max(initial=-1) + 1
            settled = last <= (1 - SETTLED_PART) * self.length and np.isfinite(y).all()
            tail = u[-round(SETTLED_PART * self.length) :]
            stuck = (tail[:, None] == plant.bounds).all(axis=0).any() and np.isfinite(y).all()
            still = np.ptp(errors[-len(tail) :], axis=0).max() <= band
            seconds = float(last * self.step_time) if settled else math.inf
            found.append(Measures(seconds, excess, bool(stuck and still)))
        return found

    @property
    def failure(self) -> str | None:
        """Why a plant is not held. One that rests against a limit only lacks the strength."""
        for index, phase in enumerate(self.phases):
            measures = self.measures(index)
            if count := sum(math.isinf(m.settling) and not m.saturated for m in measures):
                return (
                    f"{count} of {len(measures)} plants do not settle within "
                    f"{self.length * self.step_time:.4g} s of the {phase.name}"
                )
        return None


def simulate(controller: Controller) -> Responses:
    """A step of each set-point, and then of a load on each input."""
    form, plants = controller.design.velocity_form, members(controller.design)
    if form:
        controller, script = _step_by_step(controller, form), _output_script(controller, form)
    else:
        controller = Controller(replace(controller.design, law=controller.law))
        script = _state_script(controller)
    length = SHORTEST
    for tried in (plants[:1], plants):  # the centre alone finds the time scale cheaply
        while (responses := _run(controller, script, tried, length)).failure:
            if length >= LONGEST or np.isnan(responses.measured).any():
                break
            length *= 2
    return responses


def _step_by_step(controller: Controller, form: VelocityForm) -> Controller:
    """The same law with one call for each of its steps, which is how its plants move too."""
    design = controller.design
    once = replace(form, bank=replace(form.bank, stride=1))
    step_time = design.sample_time * form.bank.stride
    return Controller(replace(design, velocity_form=once, sample_time=step_time))


def _output_script(controller: Controller, form: VelocityForm) -> Script:
    """About the point nearest to the working range's middle that the inputs can hold."""
    plant = controller.plant
    low, high = form.ranges[:, plant.indices(plant.tracked)]
    points = [low + share * (high - low) for share in (0.5, 0.6, 0.4, 0.7, 0.3, 0.8, 0.2)]
    middle = next((point for point in points if controller.holds(point) is None), points[0])
    step = _within_reach(controller, middle, STEP * (high - low))
    rest = form.rest(middle)
    room = np.abs(plant.bounds - rest[len(plant.states) :])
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


def _run(
    controller: Controller, script: Script, plants: Sequence[Member], length: int
) -> Responses:
    plant, steps = controller.plant, len(script.phases) * length
    measured = np.full((len(plants), steps, len(plant.states)), np.nan)
    inputs = np.full((len(plants), steps, len(plant.inputs)), np.nan)
    tracked = plant.indices(plant.tracked)
    for index, member in enumerate(progress(plants, "simulating", "plants")):
        simulated = script.start(member)
        controller.reset(simulated.resting)
        for k in range(steps):
            phase, y = script.phases[k // length], simulated.measured
            if not (np.abs(y[tracked] - phase.set_point) < LOST * phase.step).all():
                break
            u = controller.step(y, phase.set_point, simulated.scheduling)
            measured[index, k], inputs[index, k] = y, u
            simulated.advance(u + phase.load)
    return Responses(controller, script.phases, controller.sample_time, measured, inputs)
