"""From a running rig to a staged controller: excite, record and synthesize, until certified."""

from __future__ import annotations

import contextlib
import shutil
import tempfile
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import ClassVar

from ddlpv.client.bag_buffer import BagBuffer
from ddlpv.client.client import Client
from ddlpv.errors import (
    DataError,
    Error,
    InfeasibleError,
    RecordingError,
    SolverError,
    TimeLimitError,
)
from ddlpv.ros import names
from ddlpv.ros.preload import preload_bags
from ddlpv.ros.rig_description import RigDescription

# A solver fails most often on data that says too little.
MORE_MAY_HELP = (DataError, InfeasibleError, SolverError)


class Routine:
    """The steps of learning that depend on the kind of rig."""

    limit: ClassVar[float]  # the most seconds of excitation, unless the user says

    def __init__(
        self,
        client: Client,
        rig: RigDescription,
        say: Callable[[str], None],
        reach: float | None = None,
    ) -> None:
        self.client, self.rig, self.say = client, rig, say
        self.reach = reach  # the share of a robot's ranges to sweep; by default, its node's own
        self._recovered = False

    def prepared(self) -> contextlib.AbstractContextManager[None]:
        """Get the rig ready and enable its driver. Changed parameters go back at the end."""
        raise NotImplementedError

    def excite(self, buffer: BagBuffer, done: float, left: float) -> float:
        """Excite for one more round, after `done` seconds. Returns its own, at most `left`."""
        raise NotImplementedError

    def reconsider(self, bag: Path) -> None:
        """This recording gave no controller, and another round follows."""

    def close_loop(self) -> str:
        """Enable the staged controller, and see that it works."""
        raise NotImplementedError

    def leave(self) -> str:
        """End without closing the loop."""
        self.client.enable("driver", False)
        self.client.enable("controller", False)
        return "staged, with the motor stopped; driver/enable and controller/enable start it"

    def recover(self, error: BaseException) -> None:
        for node in ("driver", "controller"):
            # Where the driver cannot be reached, the controller's zero or the guard does it.
            with contextlib.suppress(Error):
                self.client.enable(node, False)

    @contextlib.contextmanager
    def safely(self) -> Iterator[None]:
        """Make the rig safe after any failure, and after Ctrl-C."""
        try:
            yield
        except BaseException as error:
            if not self._recovered:
                self._recovered = True
                self.client.hurry()
                with self.client.needing_motor(False):
                    self.recover(error)
            raise


class Learning:
    """Excites round after round, until a controller is certified."""

    def __init__(self, routine: Routine, bag: Path, limit: float | None) -> None:
        self._routine, self._client, self._bag = routine, routine.client, bag
        self._limit = limit or routine.limit
        self._buffer = BagBuffer(names.EXCITE)
        self._seconds = 0.0  # of excitation so far

    def run(self, pid: bool = False) -> str:
        """Return the staged controller file's text. The motor is left enabled.

        With `pid`, the law is a PID for each joint, as ros2_control computes it.
        """
        client, routine = self._client, self._routine
        threading.Thread(target=preload_bags).start()
        # The rig is made safe first, and only then are the parameters put back.
        with contextlib.ExitStack() as parameters, routine.safely():
            parameters.enter_context(client.restoring("synthesis", "bag", "sample_time", "pid"))
            if pid:
                client.set("synthesis", pid="ros2_control")
            parameters.enter_context(routine.prepared())
            with client.recording(self._buffer), client.needing_motor():
                return self._rounds()

    def _rounds(self) -> str:
        while True:
            with self._recorded() as draft:
                try:
                    return self._synthesize(draft)
                except TimeLimitError as error:
                    raise TimeLimitError(
                        f"{error}. More excitation would not help. The recording is in "
                        f"{self._bag}, and a replay can design from it without moving the rig"
                    ) from None
                except MORE_MAY_HELP as error:
                    if self._seconds >= self._limit - self._routine.rig.sample_time:
                        raise type(error)(
                            f"no controller after {self._seconds:g} s of excitation, recorded in "
                            f"{self._bag}: {error}"
                        ) from None
                    self._routine.say(f"not enough yet: {error}")
                self._routine.reconsider(draft)

    @contextlib.contextmanager
    def _recorded(self) -> Iterator[Path]:
        """Excite, and yield a bag of all the excitation so far.

        Its path is unique, so that synthesis on another computer cannot find an old bag there.
        """
        folder = Path(tempfile.mkdtemp(prefix=".", dir=self._bag.parent))
        draft, buffer, done = folder / self._bag.name, self._buffer, self._seconds
        try:
            try:
                with self._routine.safely():  # before the bag is written, which takes a while
                    self._seconds += self._routine.excite(buffer, done, self._limit - done)
                    self._client.hear_out(buffer.last)
            finally:
                if buffer.count:
                    buffer.save(draft)
            yield draft
        finally:
            if draft.exists():
                if self._bag.exists():
                    self._bag.rename(folder / "shorter")
                draft.rename(self._bag)
            shutil.rmtree(folder)

    def _synthesize(self, draft: Path) -> str:
        # The stamps of a short recording on a busy computer can suggest another sample time.
        self._client.set("synthesis", bag=str(draft), sample_time=self._routine.rig.sample_time)
        try:
            return self._client.synthesize()
        except RecordingError:
            self._routine.say(
                "the synthesis node cannot read this bag, so it designs from what it heard"
            )
            self._client.set("synthesis", bag="")
            return self._client.synthesize()
