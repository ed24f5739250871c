"""The simulated rig: a disc seen through an encoder, with a late voltage and a hand to push it."""

from __future__ import annotations

import dataclasses
import math
from collections import deque

from ddlpv.rigs.disc.dynamics import LAB_DISC, PAPER_DISC, Motion
from ddlpv.rigs.disc.options import LAB_COUNTS, DiscOptions
from ddlpv.rigs.options import DriveOptions
from ddlpv.rigs.rig import Clock, Reading, Rig

PRESETS = {"lab": (LAB_DISC, LAB_COUNTS, 0.003), "paper": (PAPER_DISC, 0, 0.0)}
HAND_SPEED = 10.0  # rad/s: a brisk turn of the wrist
HAND_STEP = 0.002  # seconds between moves of the hand
# A hand that holds against a motor sways, and a clamp does not: that tells a push from a jam.
SWAY = 0.01  # rad
SWAY_COUNTS = 2.5  # at least, so that a coarse encoder shows it too
SWAY_RATE = 3.0  # Hz


class SimulatedRig(Rig):
    """Moves as `clock` does, so one class serves real time and simulated time."""

    def __init__(self, options: DiscOptions, clock: Clock, angle: float = math.pi) -> None:
        disc, counts, delay = PRESETS[options.disc]
        given = {name: getattr(options, f"disc_{name}") for name in "adfb"}
        disc = dataclasses.replace(disc, **{k: v for k, v in given.items() if v is not None})
        counts = counts if options.counts_per_turn is None else options.counts_per_turn
        self.name = f"simulated {options.disc} disc"
        self.resolution = math.tau / counts if counts else 0.0
        self.motion = Motion(disc, angle)
        self._delay = delay if options.delay is None else options.delay
        self._clock = clock
        self._time = self._sampled = clock()
        self._volts = 0.0
        self._landings: deque[tuple[float, float]] = deque()
        self._timeout = self._expiry = math.inf  # of a watchdog, such as a board has
        self._grabbed = self._hand = self._goal = angle
        self._sway = max(SWAY, SWAY_COUNTS * self.resolution)

    def read(self) -> Reading:
        self.catch_up()
        self._sampled = self._time
        if not self.resolution:
            return Reading(self.motion.angle, self.motion.speed)
        counts = round((self.motion.angle - math.pi) / self.resolution)
        return Reading(math.pi + counts * self.resolution)

    def write(self, volts: float) -> None:
        if self._clock() > self._expiry:
            self.catch_up()
        self._landings.append((max(self._clock(), self._sampled + self._delay), volts))
        self._expiry = self._landings[-1][0] + self._timeout

    def follow_options(self, options: DriveOptions) -> None:
        self._timeout = options.command_timeout
        self.push(options.push)

    def close(self) -> None:
        """There is nothing to let go of."""

    def push(self, distance: float) -> None:
        """Move the disc `distance` rad from where the hand took hold of it. 0 lets go."""
        self.catch_up()
        if not distance:
            self.motion.hand = None
        elif self.motion.hand is None:
            self.motion.hand = self._hand = self._grabbed = self.motion.angle
        self._goal = self._grabbed + distance

    def catch_up(self) -> None:
        """Bring `motion` to the present."""
        now = self._clock()
        if now > self._expiry:
            self._landings.append((self._expiry, 0.0))
            self._expiry = math.inf
        while self._landings and self._landings[0][0] <= now:
            self._advance(self._landings[0][0])
            self._volts = self._landings.popleft()[1]
        self._advance(now)

    def _advance(self, until: float) -> None:
        motion = self.motion
        while self._time < until:
            then = until
            if motion.hand is not None:
                then = min(until, self._time + HAND_STEP)
                reach = HAND_SPEED * (then - self._time)
                self._hand = max(self._hand - reach, min(self._goal, self._hand + reach))
                motion.hand = self._hand + self._sway * math.sin(math.tau * SWAY_RATE * then)
            motion.advance(self._volts, then - self._time)
            self._time = then
