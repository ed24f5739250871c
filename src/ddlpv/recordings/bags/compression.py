"""Unpack as much of a compressed stream as is there."""

from __future__ import annotations

import bz2
import io
import sys
from collections.abc import Iterator
from typing import IO, Any

from ddlpv.recordings.limits import MAX_RECORD_BYTES, check_limit

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"


def unpacked_blocks(method: str, packed: IO[bytes]) -> Iterator[bytes]:
    """Blocks of a zstd, lz4 or bz2 stream, up to its end or to where it is damaged."""
    import lz4.frame

    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd

    modules: dict[str, Any] = {"zstd": zstd, "lz4": lz4.frame, "bz2": bz2}
    stream = modules[method].open(packed, "rb")
    try:
        while block := stream.read1(1 << 16):
            yield block
    except (EOFError, OSError, RuntimeError, zstd.ZstdError):
        return


def unpack(method: str, packed: bytes) -> bytes:
    """A chunk or a message. With no method, it was not compressed."""
    if not method:
        return packed
    data = io.BytesIO()
    for block in unpacked_blocks(method, io.BytesIO(packed)):
        check_limit(data.tell() + data.write(block), MAX_RECORD_BYTES, "bytes in a chunk")
    return data.getvalue()
