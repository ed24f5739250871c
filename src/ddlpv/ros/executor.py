"""The executor that runs a process's callbacks."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from rclpy.executors import ShutdownException, SingleThreadedExecutor, TimeoutException


class FairExecutor(SingleThreadedExecutor):
    """Runs every callback that a wait found ready.

    rclpy's own runs the first, and forgets the others when the next time-out differs. Topics come
    first, so a loop that falls behind would answer no service, not even the one that stops it.
    """

    def spin_once(self, timeout_sec: float | None = None) -> None:
        with suppress(ShutdownException, TimeoutException):
            for handler, _, _ in self._wait_for_ready_callbacks(timeout_sec):
                handler()
                if error := handler.exception():
                    raise error


def quickest(context: Any) -> Any:
    """The quickest executor that this rclpy has."""
    try:
        from rclpy.experimental import EventsExecutor
    except ImportError:  # Humble, and the first releases of Jazzy
        return FairExecutor(context=context)
    return EventsExecutor(context=context)
