"""The demo's steps, on four nodes of its own."""

from __future__ import annotations

import itertools
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from rclpy.serialization import serialize_message

from ddlpv.bringup.arguments import Arguments
from ddlpv.bringup.plan import programs
from ddlpv.bringup.supervisor import Supervisor
from ddlpv.client.bag_buffer import BagBuffer
from ddlpv.client.client import Client
from ddlpv.client.connect import connect
from ddlpv.control.controller import Controller
from ddlpv.errors import NodeError
from ddlpv.rigs.disc.experiments import Script
from ddlpv.ros import names, signals
from ddlpv.synthesis.options import Options

TIMEOUT = 120.0  # seconds; in lockstep a busy computer is only slow


class DemoOnNodes:
    """In lockstep the driver pauses at each change of the script, so that no sample is raced."""

    def __init__(self, client: Client, lockstep: bool) -> None:
        self._client, self._lockstep = client, lockstep
        (self._sample_time,) = client.get("driver", "sample_time")
        self._samples = 0
        client.enable("driver")

    def _count(self, seconds: float) -> int:
        return round(seconds / self._sample_time)

    def _advance(self, count: int, buffer: BagBuffer | None = None) -> None:
        """Let `count` more samples pass; with a buffer, until it holds `count` in all."""
        client, seconds = self._client, count * self._sample_time
        if self._lockstep:
            self._samples += count - (buffer.count if buffer else 0)
            client.set("driver", pause_at=self._samples)
            client.drive(lambda: client.counts[names.APPLIED] >= self._samples, seconds)
        elif buffer:
            client.drive(lambda: buffer.count >= count, seconds)
        else:
            goal = client.counts[names.APPLIED] + count
            client.drive(lambda: client.counts[names.APPLIED] >= goal, seconds)
        client.hear_out(client.stamp(names.APPLIED))

    @contextmanager
    def _recording(self, bag: Path, mode: str) -> Iterator[BagBuffer]:
        with self._client.recording(buffer := BagBuffer(mode)):
            yield buffer
            self._client.hear_out(buffer.last)
        buffer.save(bag, self._lockstep)

    def rest(self, seconds: float) -> None:
        self._client.enable("controller", False)
        self._advance(self._count(seconds))

    def excite(self, seconds: float, bag: Path) -> None:
        self._client.set("controller", excitation_duration=seconds)
        with self._recording(bag, names.EXCITE) as buffer:
            self._client.trigger("controller/excite")
            self._advance(self._count(seconds), buffer)

    def synthesize(self, bag: Path, options: Options) -> Controller:
        values = {name: getattr(options, name) for name in options.declared()}
        self._client.set("synthesis", bag=str(bag), **values)
        return Controller.loads(self._client.synthesize())

    def control(self, seconds: float, set_point: Script, push: Script, bag: Path) -> None:
        """Run the controller that was made last, from its start."""
        client, done = self._client, 0
        times = (k * self._sample_time for k in range(self._count(seconds)))
        with self._recording(bag, names.CONTROL) as buffer:
            gains = client.latest[names.GAINS]
            buffer.add(names.GAINS, serialize_message(gains), gains)
            for (angle, distance), same in itertools.groupby(
                (set_point(t), push(t)) for t in times
            ):
                client.set_reference(angle)
                client.set("driver", push=distance)
                if not done:
                    client.enable("controller")
                done += len(list(same))
                self._advance(done, buffer)
            client.enable("controller", False)


@contextmanager
def demo_on_nodes(lockstep: bool) -> Iterator[DemoOnNodes]:
    """Start a simulated rig in a new namespace, from which no message can reach a real one."""
    namespace = f"ddlpv_demo_{uuid.uuid4().hex[:12]}"
    arguments = Arguments(rig="sim", namespace=namespace, single_process=True)
    # On the clock, a stall of a busy computer should show in the report, and not end the demo.
    driver: dict[str, Any] = (
        {"lockstep": True, "pause_at": 0} if lockstep else {"command_timeout": 2}
    )
    with ExitStack() as stack:
        interrupt = stack.enter_context(signals.interrupting())
        log = stack.enter_context(tempfile.TemporaryFile("a+"))
        supervisor = stack.enter_context(Supervisor(programs(arguments, {"driver": driver}), log))
        client = stack.enter_context(connect(arguments))

        def check() -> None:
            interrupt()
            if any(process.poll() is not None for process in supervisor.processes.values()):
                log.seek(0)
                raise NodeError(f"one of the demo's nodes has stopped. They logged:\n{log.read()}")

        client.check, client.timeout = check, TIMEOUT
        client.find("driver", "controller", "synthesis")
        yield DemoOnNodes(client, lockstep)
