"""Which of the messages that the synthesis node hears are meant for a design."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

from ddlpv.recordings.bags.message_buffer import MessageBuffer
from ddlpv.ros.names import CONTROL, EXCITE, HOLD
from ddlpv.ros.stamps import LONGEST_STEP

# Excitations less than this apart are one experiment, and the free swing after one belongs to it.
PAUSE = 3 * 10**9  # ns
# Messages kept from before an excitation is announced, which is after its first sample.
LEAD_IN = 100


class History:
    """The latest experiment, however long the rig has idled or been controlled since.

    Commands say when the controller excites. Without them, as from a bag of two topics, all of
    the latest run is kept. They also name the rig's joints, and messages of others are left out.
    """

    def __init__(self) -> None:
        self.heard = MessageBuffer()
        self._recent: deque[tuple[Callable[..., None], tuple[Any, ...]]] = deque(maxlen=LEAD_IN)
        self._until = math.inf  # the last stamp to keep
        self._latest: int | None = None
        self._excited = self._commanded = False
        self._joints: set[str] = set()

    @property
    def lacks_excitation(self) -> bool:
        return self._commanded and not self._excited

    def state(self, stamp: int, received: int, joints: Sequence[str], *fields: Any) -> None:
        if not self._joints.issubset(joints):
            return
        if self._latest is not None and abs(stamp - self._latest) > LONGEST_STEP:
            self._new_run(stamp < self._latest)
        self._latest = stamp
        self._add(self.heard.add_state, stamp, received, joints, *fields)

    def input(self, stamp: int, received: int, joints: Sequence[str], effort: Any) -> None:
        if self._joints.issubset(joints):
            self._add(self.heard.add_input, stamp, received, joints, effort)

    def scheduling(self, stamp: int, received: int, names: Sequence[str], p: Any) -> None:
        """A measured disturbance drives the plant, so it is kept with the inputs."""
        self._add(self.heard.add_input, stamp, received, names, p)

    def command(self, stamp: int, mode: str, joints: Sequence[str] = ()) -> None:
        if not mode:
            return
        self._joints = set(joints)
        if mode == EXCITE:
            if not self._excited or stamp > self._until:
                self.heard.clear()
                for add, arguments in self._recent:
                    add(*arguments)
            self._excited, self._until = True, stamp + PAUSE
        elif mode == HOLD and self._excited:
            self._until = stamp + PAUSE  # a robot is held between the rounds of one experiment
        elif mode == CONTROL or not self._excited:
            self._until = min(self._until, stamp)
        self._commanded = True

    def _add(self, add: Callable[..., None], *arguments: Any) -> None:
        self._recent.append((add, arguments))
        if arguments[0] <= self._until:
            add(*arguments)

    def _new_run(self, earlier: bool) -> None:
        """The stamps jumped. Forwards, that may be only a gap; backwards, it is another bag."""
        self._recent.clear()
        if earlier:
            self.heard.clear()
            self._until, self._excited, self._commanded = math.inf, False, False
