"""Reads the driver's parameters again and again, without ever waiting for them."""

from __future__ import annotations

from typing import Any

from rcl_interfaces.srv import GetParameters
from rclpy.node import Node

from ddlpv.ros.parameters import from_ros
from ddlpv.ros.rig_description import PARAMETERS, RigDescription

PERIOD, FIRST_PERIOD = 1.0, 0.1  # seconds between readings, and until one has succeeded


class DriverLink:
    def __init__(self, node: Node) -> None:
        self.due = 0.0  # when to ask next, on the monotonic clock
        self._client = node.create_client(GetParameters, "driver/get_parameters")
        self._question: Any = None
        self._values: list[Any] = []
        self._period = FIRST_PERIOD

    def poll(self, now: float) -> RigDescription | None:
        """The rig, if the driver has just said something new of it."""
        news = None
        if self._question and self._question.done():
            values = [from_ros(value) for value in self._question.result().values]
            self._question = None
            if values != self._values:
                self._values, news = values, RigDescription.from_parameters(values)
                self._period = PERIOD if news else FIRST_PERIOD
        if now >= self.due:
            self.due = now + self._period
            if self._question:
                self._client.remove_pending_request(self._question)
                self._question = None
            if self._client.service_is_ready():
                self._question = self._client.call_async(GetParameters.Request(names=PARAMETERS))
        return news
