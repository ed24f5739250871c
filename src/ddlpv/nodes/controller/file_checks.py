"""Checks controller files beside the loop, which a large one would stall. This needs no ROS."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait

from ddlpv.control.controller import Controller
from ddlpv.errors import Error
from ddlpv.ros.names import fingerprint


class FileChecks:
    """Files that pass go to `stage`, in the order that they came. An Error there refuses one."""

    def __init__(self, stage: Callable[[Controller], None]) -> None:
        self.last_file = self.refusal = ""  # the last fingerprint, and what was wrong with it
        self.refused = 0
        self._stage = stage
        self._pending: deque[tuple[str, Future[Controller]]] = deque()
        self._worker = ThreadPoolExecutor(1)

    @property
    def busy(self) -> bool:
        return bool(self._pending)

    def submit(self, text: str, origin: str) -> None:
        """A file that comes again while it is being checked is checked once."""
        if not (self._pending and self._pending[-1][0] == fingerprint(text)):
            future = self._worker.submit(Controller.loads, text, origin)
            self._pending.append((fingerprint(text), future))

    def collect(self, seconds: float | None = 0.0) -> bool:
        """Wait this long for the checks, or to their end with None. True if any has ended."""
        if self._pending and seconds != 0:
            wait([self._pending[-1][1]], seconds)
        count = len(self._pending)
        while self._pending and self._pending[0][1].done():
            self.last_file, future = self._pending.popleft()
            if error := future.exception():
                self._refuse(error)
            else:
                self.offer(future.result())
        return len(self._pending) < count

    def offer(self, controller: Controller) -> None:
        """Stage a controller that has been checked."""
        try:
            self._stage(controller)
            self.refusal = ""
        except Error as error:
            self._refuse(error)

    def close(self) -> None:
        self._worker.shutdown(cancel_futures=True)

    def _refuse(self, error: BaseException) -> None:
        self.refused += 1
        self.refusal = str(error)
