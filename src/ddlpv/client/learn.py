"""From a running rig to a staged controller: home, excite, record, synthesize."""

from __future__ import annotations

import contextlib
import math
import shutil
import tempfile
import threading
from collections.abc import Callable, Iterator
from pathlib import Path

import ddlpv
from ddlpv.client.bag_buffer import BagBuffer
from ddlpv.client.client import Client
from ddlpv.errors import DataError, Error, InfeasibleError, NodeError, RecordingError, SolverError
from ddlpv.ros import names
from ddlpv.ros.preload import preload_bags

# A solver fails most often on data that says too little.
MORE_MAY_HELP = (DataError, InfeasibleError, SolverError)
UPRIGHT = 0.25  # rad; dry friction leaves the paper's plain law within this
SETTLED = 0.2  # seconds: a disc that only swings past does not stay this long
SWING_UP = 6.0  # seconds, for what takes under one

Say = Callable[[str], None]


@contextlib.contextmanager
def stopping_on_failure(client: Client) -> Iterator[None]:
    try:
        yield
    except BaseException:
        client.check = lambda: None  # a second Ctrl-C must not cut this short
        client.patience = 2.0
        for node in ("driver", "controller"):
            # Where the driver cannot be reached, the controller's 0 V or the guard does it.
            with contextlib.suppress(Error):
                client.enable(node, False)
        raise


def home(client: Client) -> str:
    client.enable("controller", False)
    (timeout,) = client.get("driver", "homing_timeout")
    return client.trigger("driver/home", timeout + client.patience)


class Learning:
    """Excites for as long again as it has so far, until a controller is certified."""

    def __init__(self, client: Client, bag: Path, limit: float, say: Say) -> None:
        self._client, self._bag, self._limit, self._say = client, bag, limit, say
        self._tape = BagBuffer(names.EXCITE)

    def run(self) -> str:
        """Return the staged controller file's text. The motor is left enabled, at 0 V."""
        client = self._client
        threading.Thread(target=preload_bags).start()
        own = "excitation_duration", "excitation_amplitude"
        seconds, amplitude = before = client.get("controller", *own)
        bag, sample_time = client.get("synthesis", "bag", "sample_time")
        # The stamps of a short recording on a busy computer can suggest another sample time.
        self._most, self._sample_time = client.get("driver", "max_voltage", "sample_time")
        client.tape = self._tape
        with contextlib.ExitStack() as stack:
            stack.callback(_restore, client, "synthesis", bag=bag, sample_time=sample_time)
            stack.callback(_restore, client, "controller", **dict(zip(own, before, strict=True)))
            with stopping_on_failure(client):
                client.enable("driver")
                return self._rounds(min(float(seconds), self._limit), float(amplitude))

    def _rounds(self, seconds: float, amplitude: float) -> str:
        total = 0.0
        while True:
            total += seconds
            with self._recorded(seconds, amplitude) as draft:
                try:
                    return self._synthesize(draft)
                except MORE_MAY_HELP as error:
                    if total >= self._limit - 0.01:
                        raise type(error)(
                            f"no controller after {total:g} s of excitation, recorded in "
                            f"{self._bag}: {error}"
                        ) from None
                    self._say(f"not enough yet: {error}")
                # Synthesis refuses by the same measure, so this is needed only for its advice.
                stronger = ddlpv.inspect(draft, sample_time=self._sample_time).stronger
            seconds = min(total, self._limit - total)
            amplitude = max(amplitude, min(2 * amplitude, self._most)) if stronger else amplitude

    @contextlib.contextmanager
    def _recorded(self, seconds: float, amplitude: float) -> Iterator[Path]:
        """Excite, and yield a bag of all the excitation so far.

        Its path is unique, so that synthesis on another computer cannot find an old bag there.
        """
        folder = Path(tempfile.mkdtemp(prefix=".", dir=self._bag.parent))
        draft = folder / self._bag.name
        try:
            try:
                self._excite(seconds, amplitude)
            finally:
                if self._tape.count:
                    self._tape.save(draft)
            yield draft
        finally:
            if draft.exists():
                if self._bag.exists():
                    self._bag.rename(folder / "shorter")
                draft.rename(self._bag)
            shutil.rmtree(folder)

    def _excite(self, seconds: float, amplitude: float) -> None:
        client, tape, before = self._client, self._tape, self._tape.count
        client.set("controller", excitation_duration=seconds, excitation_amplitude=amplitude)
        self._say(client.trigger("controller/excite"))
        client.drive(
            lambda: before < tape.count and tape.last < client.stamp(names.COMMAND), 2 * seconds
        )
        client.hear_out(tape.last)

    def _synthesize(self, draft: Path) -> str:
        self._client.set("synthesis", bag=str(draft), sample_time=self._sample_time)
        try:
            return self._client.synthesize()
        except RecordingError:
            self._say("the synthesis node cannot read this bag, so it designs from what it heard")
            self._client.set("synthesis", bag="")
            return self._client.synthesize()


def _restore(client: Client, node: str, **values: object) -> None:
    with contextlib.suppress(NodeError):
        client.set(node, **values)


def close_loop(client: Client) -> str:
    """Enable the staged controller, and see that the disc stands up."""
    answer = client.enable("controller")
    if client.get("controller", "reference") != [0]:
        return answer
    began = left = client.stamp(names.JOINT_STATES)

    def stands() -> bool:
        nonlocal left
        now = client.stamp(names.JOINT_STATES)
        if abs(math.remainder(client.latest[names.JOINT_STATES].position[0], math.tau)) > UPRIGHT:
            left = now
        if now - began > SWING_UP * 1e9:
            raise NodeError(
                f"the disc is not upright after {SWING_UP:g} s, so the motor is stopped; see that "
                "nothing holds it, and that max_voltage and the supply are enough to lift it"
            )
        return now - left > SETTLED * 1e9

    client.drive(stands, SWING_UP)
    return f"{answer}; the disc is upright"
