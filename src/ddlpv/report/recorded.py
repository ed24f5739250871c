"""What the nodes' topics in a bag say of a run, whatever the rig."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ddlpv.errors import RecordingError
from ddlpv.files import PathLike
from ddlpv.recordings.bags.bag import Bag, is_bag
from ddlpv.recordings.bags.messages import deserialize
from ddlpv.recordings.bags.tracks import JOINT_STATE, STRING, stamped
from ddlpv.recordings.errors import reworded
from ddlpv.recordings.series import NANOSECONDS, Series

NO_COMMAND = "The bag has no `command` topic, so errors are shown as if the loop was closed."
# The controller's modes in which its law does not run. `command` has the mode as its frame_id.
_OPEN_LOOP = ("idle", "excite", "hold", "trip")


@contextlib.contextmanager
def opened(bag: PathLike, notes: list[str]) -> Iterator[Bag]:
    """The bag. A refusal, also one from the block, names it."""
    path = Path(os.path.expanduser(bag))
    try:
        if not is_bag(path):
            raise RecordingError("it is not a bag" if os.path.exists(path) else "it does not exist")
        with Bag(path, notes) as contents:
            yield contents
    except RecordingError as error:
        raise reworded(error, f"cannot use {bag}: {error}") from None


def closed_loop(bag: Bag, command: str) -> Series | None:
    """1 for each command that the control law made, and 0 for the others."""
    if bag.topics.get(command) != JOINT_STATE:
        return None
    rows = [
        (
            h.stamp.sec * NANOSECONDS + h.stamp.nanosec,
            received,
            not h.frame_id.startswith(_OPEN_LOOP),
        )
        for _, kind, data, received in bag.messages([command])
        if (message := deserialize(data, kind)) is not None
        for h in [message.header]
    ]
    if not rows:
        return None
    stamp, received, closed = np.array(rows, np.int64).T
    return stamped(stamp, received, closed.astype(float))


def latency(applied: Series | None) -> Series | None:
    """How long after its stamp each input arrived, where both times are on one clock."""
    if applied is None:
        return None
    seconds = (applied.received - applied.stamp) / NANOSECONDS
    one_clock = seconds.min() >= 0 and 0 < np.median(seconds) < 1
    return replace(applied, values=seconds) if one_clock else None


def last_text(bag: Bag, topic: str) -> str | None:
    if bag.topics.get(topic) != STRING:
        return None
    messages = [deserialize(data, STRING) for _, _, data, _ in bag.messages([topic])]
    return next((message.data for message in reversed(messages) if message is not None), None)
