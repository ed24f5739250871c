"""Read what is whole in a storage file that the libraries refuse, as after a power loss."""

from __future__ import annotations

import collections
import contextlib
import io
import shutil
import sqlite3
import struct
import tempfile
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import IO

from ddlpv.recordings.bags.compression import unpack
from ddlpv.recordings.bags.storage import MCAP, ROS1, SQLITE, Contents, Message
from ddlpv.recordings.limits import MAX_RECORD_BYTES

Found = tuple[str, str, int, bytes]  # topic, type, time of arrival in ns, serialised message


class _Cut(Exception):
    """The file ends, or stops making sense, before it should."""


_DAMAGE = (_Cut, struct.error, LookupError, ValueError, TypeError, sqlite3.Error)


def is_unfinished(path: Path, kind: str) -> bool:
    """Whether the file shows that its writer never closed it, or that its end is lost."""
    with path.open("rb") as file:
        start = file.read(32).ljust(32)
    if kind == SQLITE:
        page_size, pages = struct.unpack(">16xH10xI", start)
        return path.stat().st_size < page_size * pages or bool(_side_files(path))
    return kind == MCAP and _end_of(path, 8) != start[:8]


def _end_of(path: Path, size: int) -> bytes:
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - size, 0))
        return file.read()


def _side_files(path: Path) -> list[Path]:
    sides = (Path(f"{path}-wal"), Path(f"{path}-journal"))
    return [side for side in sides if side.is_file() and side.stat().st_size]


@contextlib.contextmanager
def read_damaged(path: Path, kind: str, on_damage: Callable[[], None]) -> Iterator[Contents]:
    """Scan the file from its start. `on_damage` is called if the scan ends early."""

    def scan() -> Iterator[Found]:
        last = None
        try:
            for found in {MCAP: _mcap, SQLITE: _sqlite, ROS1: _ros1}[kind](path):
                if last:
                    yield last
                last = found
        except _DAMAGE:
            on_damage()
            if not any(_end_of(path, 16)):  # the zeros may have begun within the last message
                return
        if last:
            yield last

    def messages(topics: Collection[str]) -> Iterator[Message]:
        return ((topic, at, data) for topic, _, at, data in scan() if topic in topics)

    seen = collections.Counter(found[:2] for found in scan())
    yield Contents(dict(seen.keys()), {topic: n for (topic, _), n in seen.items()}, messages)


def _take(file: IO[bytes], size: int, whole: bool = True) -> bytes:
    if size > MAX_RECORD_BYTES and whole:
        raise _Cut
    data = b"".join(_blocks(file, min(size, MAX_RECORD_BYTES)))
    if whole and len(data) < size:
        raise _Cut
    return data


def _blocks(file: IO[bytes], size: int) -> Iterator[bytes]:
    """Read in steps, since a damaged length may ask for far more than there is."""
    while size and (block := file.read(min(size, 1 << 24))):
        size -= len(block)
        yield block


def _sized(file: IO[bytes]) -> bytes:
    return _take(file, int.from_bytes(_take(file, 4), "little"))


def _mcap_records(file: IO[bytes], in_chunk: bool = False) -> Iterator[tuple[int, bytes]]:
    """Opcodes and bodies, with chunks opened, up to the end of the data section."""
    chunk, data_end, footer = 0x06, 0x0F, 0x02
    while head := file.read(9):
        opcode, size = struct.unpack("<BQ", head)
        if opcode in (data_end, footer):
            return
        if opcode == 0:  # a file system can leave zeros where the last writes should be
            raise _Cut
        if opcode != chunk or in_chunk:
            yield opcode, _take(file, size)
            continue
        body = io.BytesIO(_take(file, size, whole=False))
        body.seek(28)
        method = _sized(body).decode()
        packed = body.read()[8:]
        yield from _mcap_records(io.BytesIO(unpack(method, packed)), in_chunk=True)
    if not in_chunk:
        raise _Cut


def _mcap(path: Path) -> Iterator[Found]:
    schema, channel, message = 0x03, 0x04, 0x05
    types: dict[int, str] = {}
    channels: dict[int, tuple[str, str]] = {}
    with path.open("rb") as file:
        file.seek(8)
        for opcode, body in _mcap_records(file):
            key = int.from_bytes(body[:2], "little")
            if opcode == schema:
                types[key] = _sized(io.BytesIO(body[2:])).decode()
            elif opcode == channel:
                type_name = types.get(int.from_bytes(body[2:4], "little"), "")
                channels[key] = _sized(io.BytesIO(body[4:])).decode(), type_name
            elif opcode == message:
                yield *channels[key], struct.unpack_from("<Q", body, 6)[0], body[22:]


def _ros1_records(file: IO[bytes], in_chunk: bool = False) -> Iterator[tuple[dict, bytes]]:
    """Headers and bodies, with chunks opened."""
    while start := file.read(4):
        header = _ros1_fields(_take(file, int.from_bytes(start, "little")))
        size = int.from_bytes(_take(file, 4), "little")
        if header[b"op"] != b"\x05" or in_chunk:
            yield header, _take(file, size)
            continue
        # A chunk's size is filled in only when the chunk is finished.
        packed = _take(file, size or MAX_RECORD_BYTES, whole=False)
        method = header[b"compression"].decode().replace("none", "")
        yield from _ros1_records(io.BytesIO(unpack(method, packed)), in_chunk=True)


def _ros1_fields(data: bytes) -> dict[bytes, bytes]:
    file, fields = io.BytesIO(data), {}
    while file.tell() < len(data):
        name, _, fields[name] = _sized(file).partition(b"=")
    return fields


def _ros1(path: Path) -> Iterator[Found]:
    connections: dict[bytes, tuple[str, str]] = {}
    with path.open("rb") as file:
        file.readline(100)
        for header, body in _ros1_records(file):
            if header[b"op"] == b"\x07":
                type_name = _ros1_fields(body)[b"type"].decode().replace("/", "/msg/")
                connections[header[b"conn"]] = header[b"topic"].decode(), type_name
            elif header[b"op"] == b"\x02":
                seconds, nanoseconds = struct.unpack("<II", header[b"time"])
                yield *connections[header[b"conn"]], seconds * 10**9 + nanoseconds, body
    raise _Cut  # only a file without a sound index is read here


def _sqlite(path: Path) -> Iterator[Found]:
    with contextlib.ExitStack() as stack:
        sides = _side_files(path)
        if sides:  # SQLite applies them by writing, which must not touch the user's files
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            for file in (path, *sides):
                shutil.copyfile(file, folder / file.name)
            path = folder / path.name
        uri = path.absolute().as_uri() + ("" if sides else "?immutable=1")
        database = stack.enter_context(contextlib.closing(sqlite3.connect(uri, uri=True)))
        database.execute("PRAGMA writable_schema = ON")  # opens a file that is shorter than it says
        tables = database.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
        if not {("topics",), ("messages",)} <= set(tables):
            raise _Cut
        rows = database.execute("SELECT id, name, type FROM topics")
        topics = {key: (str(name), str(type_name)) for key, name, type_name in rows}
        for key, received, data in database.execute(
            "SELECT topic_id, timestamp, CAST(data AS BLOB) FROM messages NOT INDEXED"
        ):
            yield *topics[key], int(received), bytes(data)
        if sides or is_unfinished(path, SQLITE):
            raise _Cut
