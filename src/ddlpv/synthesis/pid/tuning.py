"""The search for PID gains: the least error within the margins that any other loop must keep."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from scipy.optimize import minimize

from ddlpv.control.pid.gains import Pid
from ddlpv.deadline import check_deadline
from ddlpv.synthesis.margins import FORBIDDEN, PEAK
from ddlpv.synthesis.outputs.loop import Loop
from ddlpv.synthesis.outputs.spectrum import Spectrum
from ddlpv.synthesis.outputs.tuning import (
    HOPELESS,
    LIMITS,
    MEASURES,
    excess,
    score,
    settling_excess,
)
from ddlpv.synthesis.pid.loop import PidLoop, speeds

# kp, ki/ω and kd·ω at a crossover ω where the plant's gain is one. They suit a delay, a lag, an
# integrator with a lag, and a mass.
SHAPES = ((0.25, 1.0, 0.02), (0.9, 0.3, 0.05), (0.8, 0.15, 0.5), (0.3, 0.02, 0.9))
DIGITS = 3  # the gains are rounded before they are judged, so the printed ones are certified
# A derivative with no filter needs more room for noise than other laws get, and a firm end to it.
NOISE = LIMITS["noise"]._replace(free=0.02, price=10.0)
FIRST_STEP = 0.5  # in the logarithm of a gain
EVALUATIONS = 100  # of the score, for all the PIDs together, and again shared between them
ROUNDS = 2
WORTHWHILE = 0.03  # the fall in the score for which another round is made
SLACK = 0.3  # a score this far above the best need not be worked out in full
UNSTABLE = 1e9

Objective = Callable[[PidLoop, float], float]  # it may stop at any value above the second argument


def pid_score(loop: PidLoop, to_beat: float = math.inf) -> float:
    """The score of any loop, with a PID's own limit on noise."""
    noise = MEASURES["noise"](loop)
    correction = NOISE.cost(noise) - LIMITS["noise"].cost(noise)
    return correction + score(loop, to_beat - correction)


class PidTuner:
    """Searches the gains for one candidate. `derivative` is False for a PI."""

    def __init__(self, spectrum: Spectrum, target: str, derivative: bool) -> None:
        self.spectrum, self._target = spectrum, target
        self._used = np.array([1.0, 1.0, derivative])

    def loop(self, gains: np.ndarray, filters: float) -> PidLoop:
        rounded = [[float(f"{gain:.{DIGITS}g}") for gain in row] for row in gains]
        sample_time = self.spectrum.candidate.model.traces.sample_time
        pid = Pid(self._target, sample_time, np.array(rounded) * self._used[:, None] + 0.0)
        return PidLoop.of(self.spectrum, pid, filters)

    def _value(self, objective: Objective, loop: PidLoop, to_beat: float = math.inf) -> float:
        check_deadline()
        try:
            with np.errstate(all="ignore"):
                if to_beat >= UNSTABLE and not loop.stable:
                    return UNSTABLE
                value = objective(loop, to_beat)
                usable = math.isfinite(value) and (value > to_beat or loop.stable)
        except (np.linalg.LinAlgError, ValueError):
            return UNSTABLE
        return value if usable else UNSTABLE

    def _starts(self) -> Iterator[PidLoop]:
        """Each shape at each crossover, with the signs that leave the most phase margin there."""
        spectrum = self.spectrum
        sample_time = spectrum.candidate.model.traces.sample_time
        own = np.diagonal(spectrum.plants[0][:, spectrum.tracked], axis1=1, axis2=2)
        for speed, (p, i, d) in itertools.product(speeds(spectrum)[1:], SHAPES):
            response = own[np.searchsorted(spectrum.omega, math.exp(speed))]
            lagging = (response * (p + 1j * (d * self._used[2] - i))).imag < 0
            omega = math.exp(speed) / sample_time
            size = np.where(lagging, 1, -1) / np.abs(response).clip(min=1e-30)
            yield self.loop(np.outer([p, i * omega, d / omega], size), speed)

    def _scaled(self, objective: Objective, start: PidLoop, inputs: np.ndarray) -> PidLoop:
        """The simplex method, on a factor for each of kp, ki and kd of the `inputs` that are 1."""
        best, least = start, self._value(objective, start)

        def value(factors: np.ndarray) -> float:
            nonlocal best, least
            logarithms = np.outer(np.pad(factors, (0, 3 - len(factors))).clip(-10, 10), inputs)
            loop = self.loop(start.pid.gains * np.exp(logarithms), start.knobs.filters)
            if (found := self._value(objective, loop, least + SLACK)) < least:
                best, least = loop, found
            return found

        count = int(self._used.sum())
        simplex = np.vstack([np.zeros(count), FIRST_STEP * np.eye(count)])
        limits = {"maxfev": EVALUATIONS * inputs.mean(), "xatol": 0.03, "fatol": 0.01}
        options = limits | {"initial_simplex": simplex}
        minimize(value, simplex[0], method="Nelder-Mead", options=options)
        return best

    def _downhill(self, objective: Objective, loop: PidLoop) -> PidLoop:
        """All the PIDs together. A simplex that has collapsed on a limit gets on if it restarts."""
        for _ in range(ROUNDS):
            before = self._value(objective, loop)
            loop = self._scaled(objective, loop, np.ones(loop.pid.gains.shape[1]))
            loop = PidLoop.easiest_to_certify(self.spectrum, loop.pid)
            if self._value(objective, loop) > before - WORTHWHILE or any(excess(loop).values()):
                break
        return loop

    @cached_property
    def default(self) -> PidLoop | None:
        """The loop with the best score, which may yet be unusable; None if no start is stable."""
        if self.spectrum.candidate.model.traces.stride > 1:  # a PID runs at every sample
            return None
        best, least = None, UNSTABLE
        for loop in self._starts():
            if (value := self._value(pid_score, loop, least)) < least:
                best, least = loop, value
        if best is None or sum(excess(best).values()) > HOPELESS:
            return best
        return self._downhill(pid_score, best)

    def led(self, loop: Loop) -> Loop:
        """The last step, for the chosen candidate only: each of several PIDs is tuned alone."""
        assert isinstance(loop, PidLoop)
        best, count = loop, loop.pid.gains.shape[1]
        for alone in [*np.eye(count)] * ROUNDS * (count > 1):
            best = self._scaled(pid_score, best, alone)
        return loop if any(excess(best).values()) else best

    def _beyond_limits(self, loop: PidLoop) -> float:
        assert self.default
        return FORBIDDEN * settling_excess(loop, self.default)

    @cached_property
    def quickest(self) -> PidLoop:
        """The usable loop that settles soonest. The default must be usable."""
        assert self.default

        def slowness(loop: PidLoop, to_beat: float) -> float:
            value = math.log(loop.settling * sum(loop.errors) ** 0.1)
            return value if value > to_beat else value + self._beyond_limits(loop)

        found = self._downhill(slowness, self.default)
        usable = (loop for loop in (found, self.default) if not self._beyond_limits(loop))
        return min(usable, key=lambda loop: loop.settling)

    def settling_in(self, steps: float) -> PidLoop | None:
        """The usable loop with the least gain and the best margins that settles in time."""
        assert self.default
        start = self.default if self.default.settling <= steps else self.quickest
        if start.settling > steps:
            return None

        def harshness(loop: PidLoop, to_beat: float) -> float:
            gain = np.log(np.abs(loop.pid.per_sample).sum(axis=0)).mean()
            value = gain + PEAK.price * math.log(MEASURES["margins"](loop))
            if value > to_beat:
                return value
            return UNSTABLE if loop.settling > steps or self._beyond_limits(loop) else value

        return self._scaled(harshness, start, np.ones(start.pid.gains.shape[1]))
