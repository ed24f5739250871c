"""Opens rqt_plot once its topics exist. Started sooner, it would drop them without a word."""

from __future__ import annotations

import importlib.util
import subprocess
import sys
import time

from ddlpv.errors import NodeError
from ddlpv.ros import names
from ddlpv.ros.node import OK, WARN, BaseNode, Status
from ddlpv.ros.priority import give_way
from ddlpv.ros.settings import DisturbanceSettings

NICENESS = 15  # redrawing takes a whole core
START_TIMEOUT = 15.0  # seconds; a board can take four to connect


class PlotNode(BaseNode):
    role = "plot"

    def open(self) -> None:
        self._window: subprocess.Popen[bytes] | None = None
        self._open_by = time.monotonic() + START_TIMEOUT
        self.cleanup.callback(self._close)
        give_way(NICENESS)
        if not importlib.util.find_spec("rqt_plot"):
            raise NodeError("rqt_plot is not installed; install ros-$ROS_DISTRO-rqt-plot")

    def work(self, now: float) -> float:
        if self._window:
            self.finished = self._window.poll() is not None
        elif now > self._open_by or all(
            self.count_publishers(topic) for topic in names.LOOP_TOPICS
        ):
            self._window = subprocess.Popen(
                [sys.executable, "-m", "ddlpv.bringup.rqt", "--empty", *self._curves()]
            )
        return now + 0.1

    def _curves(self) -> list[str]:
        own = self.settings[DisturbanceSettings]
        joints = own.chosen()
        counts = {
            (names.JOINT_STATES, "position"): len(joints.names),
            (names.COMMAND, "position"): len(joints.actuated),  # the set-points, at every sample
            (names.SCHEDULING, "position"): len(joints.scheduling) + len(own.disturbances()),
            (names.APPLIED, "effort"): len(joints.actuated),
        }
        return [
            f"{self.resolve_topic_name(topic)}/{field}[{i}]"
            for (topic, field), count in counts.items()
            for i in range(count)
        ]

    def _close(self) -> None:
        if self._window:
            self._window.kill()
            self._window.wait()

    def status(self) -> Status:
        return (
            Status(OK, "plotting", {}) if self._window else Status(WARN, "waiting for topics", {})
        )
