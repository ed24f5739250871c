"""How `learn` treats the disc: home it, excite it as it hangs, and see it stand up."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from pathlib import Path

from sensor_msgs.msg import JointState

import ddlpv
from ddlpv.client.bag_buffer import BagBuffer
from ddlpv.client.learn import Routine
from ddlpv.control.disc import DISC
from ddlpv.errors import NodeError
from ddlpv.ros import names
from ddlpv.ros.messages import stamp_of
from ddlpv.synthesis.options import Options

SURELY_MOVED = 1.0  # seconds of excitation
UPRIGHT = 0.25  # rad; dry friction leaves the paper's plain law within this
SETTLED = 0.2  # seconds: a disc that only swings past does not stay this long
SWING_UP = 10.0  # seconds; a weak motor takes up to five


class DiscRoutine(Routine):
    """Each round excites for as long again as all before it."""

    limit = 16.0

    @contextlib.contextmanager
    def prepared(self) -> Iterator[None]:
        client = self.client
        self.say("homing: let the disc hang still")
        client.enable("controller", False)
        (timeout,) = client.get("driver", "homing_timeout")
        self.say(client.trigger("driver/home", timeout + client.timeout))
        with (
            client.restoring("synthesis", "limits") as (limits,),
            client.restoring("controller", "excitation_duration", "excitation_amplitude") as own,
        ):
            self._first_seconds, self._amplitude = map(float, own)
            self._most = min(-self.rig.limits[0][0], self.rig.limits[0][1])
            # max_voltage may have been lowered since the start, and the file must know of it.
            ((_, known),) = Options(limits=limits).input_ranges(1) or DISC.bounds.T
            if 0 < self._most < known:
                client.set("synthesis", limits=self._most)
            client.enable("driver")
            yield

    def excite(self, buffer: BagBuffer, done: float, left: float) -> float:
        client, before, seconds = self.client, buffer.count, min(done or self._first_seconds, left)
        client.set("controller", excitation_duration=seconds, excitation_amplitude=self._amplitude)
        self.say(client.trigger("controller/excite"))
        angles: set[float] = set()
        with client.watching(lambda sample: angles.add(sample.position[0])):
            client.drive(
                lambda: before < buffer.count and buffer.last < client.stamp(names.COMMAND),
                2 * seconds,
            )
        if len(angles) == 1 and seconds >= SURELY_MOVED and self._amplitude >= self._most:
            raise NodeError(
                f"the disc did not move in {seconds:g} s at up to {self._most:g} V; check the "
                "encoder's plug, the motor's supply, and that nothing holds the disc"
            )
        return seconds

    def reconsider(self, bag: Path) -> None:
        # Synthesis refuses by the same measure, so this is needed only for its advice.
        if ddlpv.inspect(bag, sample_time=self.rig.sample_time).stronger:
            self._amplitude = max(self._amplitude, min(2 * self._amplitude, self._most))

    def close_loop(self) -> str:
        client = self.client
        answer = client.enable("controller")
        if client.get("controller", "reference") != [0]:
            return answer
        began = fell = client.stamp(names.JOINT_STATES)

        def watch(sample: JointState) -> None:
            nonlocal fell
            if abs(math.remainder(sample.position[0], math.tau)) > UPRIGHT:
                fell = stamp_of(sample)

        def stands() -> bool:
            now = client.stamp(names.JOINT_STATES)
            if now - began > SWING_UP * 1e9:
                raise NodeError(
                    f"the disc is not upright after {SWING_UP:g} s, so the motor is stopped; see "
                    "that nothing holds it, and that max_voltage and the supply can lift it"
                )
            return now - fell > SETTLED * 1e9

        with client.watching(watch):
            client.drive(stands, SWING_UP)
        return f"{answer}; the disc is upright"
