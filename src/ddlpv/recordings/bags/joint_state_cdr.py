"""A shortcut past the deserialiser, for JointState messages that differ only in their numbers."""

from __future__ import annotations

import struct
from collections.abc import Sequence

LITTLE_ENDIAN_CDR = b"\x00\x01"
_START = 4  # CDR aligns each value to its size, counted from the end of this many bytes


class JointStateCdr:
    """Where the stamp and the values lie in messages with this frame, these names and counts."""

    def __init__(self, frame: str, names: Sequence[str], counts: Sequence[int]) -> None:
        self._size = _START + 8
        self._fixed_format, self._numbers_format = "<2s10x", "<4xiI"
        fixed = [LITTLE_ENDIAN_CDR, self._text(frame), self._count(len(names))]
        fixed += [self._text(name) for name in names]
        for count in counts:
            fixed.append(self._count(count))
            if count:
                self._place(8, 8 * count, f"{8 * count}x", f"{count}d")
        self._expected = tuple(fixed)
        self._fixed = struct.Struct(self._fixed_format)
        self._numbers = struct.Struct(self._numbers_format)

    def _place(self, alignment: int, size: int, fixed: str, numbers: str) -> None:
        padding = -(self._size - _START) % alignment  # may hold anything
        self._size += padding + size
        self._fixed_format += f"{padding}x{fixed}"
        self._numbers_format += f"{padding}x{numbers}"

    def _count(self, count: int, rest: bytes = b"") -> bytes:
        field = count.to_bytes(4, "little") + rest
        self._place(4, len(field), f"{len(field)}s", f"{len(field)}x")
        return field

    def _text(self, text: str) -> bytes:
        encoded = text.encode() + b"\0"
        return self._count(len(encoded), encoded)

    def numbers(self, data: bytes) -> tuple | None:
        """Seconds, nanoseconds and all values; None if the message has another form."""
        if len(data) < self._size or self._fixed.unpack_from(data) != self._expected:
            return None
        return self._numbers.unpack_from(data)
