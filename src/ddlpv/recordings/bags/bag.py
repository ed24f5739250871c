"""Read and write bags. The rest of ddlpv does not know which library does the work."""

from __future__ import annotations

import contextlib
import errno
import functools
import os
import shutil
import sqlite3
import tempfile
from collections.abc import Callable, Collection, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ddlpv.errors import Error, RecordingError
from ddlpv.files import PathLike
from ddlpv.progress import progress
from ddlpv.recordings.bags import salvage, storage
from ddlpv.recordings.bags.compression import ZSTD_MAGIC, unpack, unpacked_blocks
from ddlpv.recordings.bags.messages import NUMERIC, Collector, to_cdr, tracks_of, typestore
from ddlpv.recordings.bags.tracks import FLOAT64, JOINT_STATE, STRING, Tracks
from ddlpv.recordings.limits import listed, quoted
from ddlpv.recordings.series import NANOSECONDS

_MAGIC = {
    b"\x89MCAP": storage.MCAP,
    b"SQLite format 3": storage.SQLITE,
    b"#ROSBAG V2": storage.ROS1,
    ZSTD_MAGIC: "zstd",
}
_SUFFIXES = (".mcap", ".db3", ".bag", ".active", ".zstd")
METADATA = "metadata.yaml"

_T = TypeVar("_T")


def _kind(path: Path) -> str | None:
    if not os.path.isfile(path):
        return None
    with path.open("rb") as file:
        start = file.read(16)
    return next((kind for magic, kind in _MAGIC.items() if start.startswith(magic)), None)


def is_bag(path: Path) -> bool:
    """Whether `path` is a folder, a bag's metadata, or one of its storage files."""
    try:
        named = path.name == METADATA or path.suffix in _SUFFIXES
        return path.is_dir() or (named and path.is_file()) or _kind(path) is not None
    except (OSError, ValueError):
        return False


def _storage_files(path: Path) -> list[Path]:
    """The files are listed from the folder, since the metadata may be missing or out of date."""
    if path.name == METADATA:
        path = path.parent
    if not path.is_dir():
        path.stat()
        return [path]
    files = [file for file in path.iterdir() if file.suffix in _SUFFIXES and file.name[0] != "."]
    if not files:
        inner = sorted(str(file.parent) for file in path.glob(f"*/{METADATA}"))
        advice = (
            f"name one of the bags in it: {listed(inner)}" if inner else "name a bag or a table"
        )
        raise RecordingError(f"the folder holds no .mcap, .db3 or .bag file; {advice}")
    return sorted(files, key=lambda file: (len(file.name), file.name))


class Bag:
    """A bag that is open for reading. What is wrong with it, but not fatal, goes to `notes`."""

    def __init__(self, path: Path, notes: list[str]) -> None:
        self._path, self._notes = path, notes
        self._stack = contextlib.ExitStack()
        self._files: list[tuple[Path, str]] = []
        self.topics: dict[str, str] = {}  # the type of each topic that has messages

    def __enter__(self) -> Bag:
        with contextlib.ExitStack() as self._stack:
            try:
                for file in _storage_files(self._path):
                    self._add(file)
            except OSError as error:
                raise RecordingError(f"{error.strerror}; check the path") from None
            if not self._files:
                raise RecordingError("it is empty, or not an MCAP, SQLite or ROS 1 bag")
            for file, kind in self._files:
                self.topics |= self._read(file, kind, lambda contents, _: contents.types)
            self._stack = self._stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def tracks(self, topics: Collection[str]) -> Tracks:
        """The numbers on those of `topics` that carry any."""

        def collect(contents: storage.Contents, ros1: bool) -> Collector:
            collector = Collector()
            numeric = [topic for topic in topics if contents.types.get(topic) in NUMERIC]
            for topic, received, data in _messages(contents, numeric):
                collector.add(topic, contents.types[topic], received, data, ros1)
            return collector

        collectors = [self._read(file, kind, collect) for file, kind in self._files]
        if damaged := sum(collector.damaged for collector in collectors):
            self._note(f"Left out {damaged} damaged messages.")
        return tracks_of(collectors)

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, str, bytes, int]]:
        """Topic, type, CDR bytes and time of arrival of each message on `topics`, file by file."""

        def collect(contents: storage.Contents, ros1: bool) -> list[tuple[str, str, bytes, int]]:
            return [
                (topic, type_name, to_cdr(data, type_name) if ros1 else data, received)
                for topic, received, data in _messages(contents, topics)
                for type_name in [contents.types[topic]]
            ]

        for file, kind in self._files:
            yield from self._read(file, kind, collect)

    def _note(self, note: str) -> None:
        if note not in self._notes:
            self._notes.append(note)

    def _add(self, file: Path) -> None:
        if _kind(file) == "zstd":
            file = self._unpacked(file)
        if (kind := _kind(file)) in (storage.MCAP, storage.SQLITE, storage.ROS1):
            self._files.append((file, str(kind)))
        else:
            self._note(f"Left out {quoted(file.name)}, which is empty or damaged from its start.")

    def _unpacked(self, file: Path) -> Path:
        folder = Path(self._stack.enter_context(tempfile.TemporaryDirectory()))
        room = shutil.disk_usage(folder).free // 2
        with file.open("rb") as packed, (folder / file.stem).open("wb") as plain:
            for block in progress(unpacked_blocks("zstd", packed), "unpacking", "blocks"):
                if plain.tell() + plain.write(block) > room:
                    raise RecordingError(
                        "there is no room to unpack it; set TMPDIR to a larger disk"
                    )
        return folder / file.stem

    def _read(self, file: Path, kind: str, use: Callable[[storage.Contents, bool], _T]) -> _T:
        """Give `use` the file's contents, from the first reader that gets through them."""
        for reader in _readers(file, kind):
            try:
                with reader(file, kind) as contents:
                    if contents.types:
                        return use(contents, kind == storage.ROS1)
            except Error:
                raise
            except Exception:  # the libraries raise all kinds of error on a damaged file
                continue
        cut = f"{quoted(file.name)} is cut off or damaged, as by a power loss; used what is whole."
        try:
            with salvage.read_damaged(file, kind, functools.partial(self._note, cut)) as contents:
                return use(contents, kind == storage.ROS1)
        except OSError as error:
            raise RecordingError(f"cannot read {file}: {error.strerror}") from None


def _readers(file: Path, kind: str) -> Iterator[Callable[..., Any]]:
    """The libraries to try. Those that would pass over damage in silence are left out."""
    if salvage.is_unfinished(file, kind):
        return
    if kind != storage.ROS1 and storage.has_rosbag2():
        yield storage.read_with_rosbag2
    yield storage.read_with_rosbags


def _messages(contents: storage.Contents, topics: Collection[str]) -> Iterator[storage.Message]:
    topics = {topic for topic in topics if topic in contents.types}
    if not topics:  # to both libraries, no topic means every topic
        return
    total = sum(contents.counts[topic] for topic in topics)
    for topic, received, data in progress(contents.messages(topics), "reading", "messages", total):
        total -= 1
        yield topic, received, unpack("zstd", data) if data[:4] == ZSTD_MAGIC else data
    if total > 0:  # rosbag2_py only logs a chunk that it cannot read
        raise OSError(errno.EIO, "it holds fewer messages than it lists")


class BagWriter:
    """A new bag, as a context manager. What was written is kept however the block ends."""

    def __init__(self, path: PathLike) -> None:
        self.path = Path(os.path.abspath(os.path.expanduser(path)))
        if os.path.lexists(self.path):
            raise RecordingError(f"{path} exists already; move it away, or record to another name")
        self._stack = contextlib.ExitStack()
        opener = storage.write_with_rosbag2 if storage.has_rosbag2() else storage.write_with_rosbags
        with self._reporting():
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._write = self._stack.enter_context(opener(self.path))

    def __enter__(self) -> BagWriter:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with self._reporting():
            self._stack.close()

    @contextlib.contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except (OSError, RuntimeError, sqlite3.Error) as error:
            reason = getattr(error, "strerror", None) or error
            raise RecordingError(f"cannot record to {self.path}: {reason}") from None

    def write(self, topic: str, type_name: str, cdr_bytes: bytes, received_ns: int) -> None:
        """Add a serialised message of a standard type, such as sensor_msgs/msg/JointState."""
        with self._reporting():
            self._write("/" + topic.lstrip("/"), type_name, bytes(cdr_bytes), int(received_ns))

    def write_joint_state(
        self,
        topic: str,
        stamp_ns: int,
        names: Sequence[str],
        position: Sequence[float] = (),
        velocity: Sequence[float] = (),
        effort: Sequence[float] = (),
        received_ns: int | None = None,
        frame_id: str = "",
    ) -> None:
        """Add a JointState, which arrives at its stamp unless `received_ns` is given."""
        types = typestore().types
        stamp = types["builtin_interfaces/msg/Time"](*divmod(int(stamp_ns), NANOSECONDS))
        fields = (np.asarray(field, float) for field in (position, velocity, effort))
        header = types["std_msgs/msg/Header"](stamp, frame_id)
        message = types[JOINT_STATE](header, list(names), *fields)
        self._serialize(topic, message, stamp_ns if received_ns is None else received_ns)

    def write_float(self, topic: str, received_ns: int, value: float) -> None:
        self._serialize(topic, typestore().types[FLOAT64](float(value)), received_ns)

    def write_string(self, topic: str, received_ns: int, text: str) -> None:
        self._serialize(topic, typestore().types[STRING](text), received_ns)

    def _serialize(self, topic: str, message: Any, received_ns: int) -> None:
        type_name = message.__msgtype__
        self.write(topic, type_name, typestore().serialize_cdr(message, type_name), received_ns)
