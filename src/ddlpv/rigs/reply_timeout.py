"""How long to wait for a board's reply."""

from __future__ import annotations

from ddlpv.rigs.options import DriveOptions

START_TIMEOUT = 0.25  # seconds for a reply at start-up, when no loop is waiting on it
START_ATTEMPTS = 4
SHORTEST = 0.01  # seconds; a RoboClaw needs this much silence to drop half a packet


class ReplyTimeout:
    """Short, so that a lost reply costs one sample. It stretches while replies keep missing it,
    so that a slow spell of a busy host costs some samples, and not all of them."""

    def __init__(self, options: DriveOptions) -> None:
        self._options = options
        self.seconds = self._least = self._most = START_TIMEOUT

    def start_sampling(self) -> None:
        options = self._options
        self.seconds = self._least = options.reply_timeout or max(options.sample_time, SHORTEST)
        # The guard cannot act while the driver waits.
        self._most = max(self._least, options.command_timeout / 4)

    def missed(self) -> None:
        self.seconds = min(2 * self.seconds, self._most)

    def met(self, took: float) -> None:
        self.seconds = min(max(self.seconds / 2, 2 * took, self._least), self._most)
