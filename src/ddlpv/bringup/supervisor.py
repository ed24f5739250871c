"""Runs the planned processes where `ros2 launch` is not installed."""

from __future__ import annotations

import signal
import subprocess
import sys
import time
from collections.abc import Sequence
from typing import IO

from ddlpv.bringup.plan import Process
from ddlpv.errors import NodeError

GRACE = 10.0  # seconds for a node to end, before it is killed


def ending(name: str, status: int) -> str:
    if status < 0:
        return f"the {name} was killed by {signal.Signals(-status).name}"
    return f"the {name} stopped with an error; its own message gives the cause"


class Supervisor:
    """A context manager. Each node also ends by itself if this process is killed."""

    def __init__(self, programs: Sequence[Process], output: IO[str] | None = None) -> None:
        self._programs, self._output = list(programs), output
        self.processes: dict[str, subprocess.Popen[bytes]] = {}

    def __enter__(self) -> Supervisor:
        for program in self._programs:
            command = [sys.executable, "-m", "ddlpv.nodes", program.name, *program.arguments()]
            self.processes[program.name] = subprocess.Popen(
                [*command, "--ros-args", "-r", f"__ns:={program.namespace}"],
                stdin=subprocess.DEVNULL,
                stdout=self._output,
                stderr=self._output,
            )
        return self

    def __exit__(self, *_: object) -> None:
        for process in self.processes.values():
            process.terminate()
        deadline = time.monotonic() + GRACE
        for process in self.processes.values():
            try:
                process.wait(max(deadline - time.monotonic(), 0.0))
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()

    def poll(self) -> bool:
        """Whether to go on. A failure that ends everything is a NodeError."""
        for program in list(self._programs):
            if (status := self.processes[program.name].poll()) is None:
                continue
            self._programs.remove(program)
            if program.ends_all(status) or not self._programs:
                if status:
                    raise NodeError(ending(program.name, status))
                return False
            if status:
                print(f"ddlpv: {ending(program.name, status)}", file=sys.stderr)
        return True
