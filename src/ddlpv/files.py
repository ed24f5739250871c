"""Small text files: read within limits however an editor saved them, and written whole."""

from __future__ import annotations

import codecs
import os
import uuid
from pathlib import Path
from typing import Any

import yaml

from ddlpv.errors import FileError

MAX_BYTES = 2_000_000
MAX_NESTING = 16

PathLike = str | os.PathLike[str]

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def decode(data: bytes) -> str:
    """Decode by the byte-order mark, else as UTF-16, UTF-8 or Windows-1252, whichever fits."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > len(data[:400]) / 4:
        return data.decode("utf-16-le" if odd > even else "utf-16-be", errors="replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def read_text(path: PathLike) -> str:
    """Read a config or controller file."""
    try:
        with open(Path(path).expanduser(), "rb") as file:
            data = file.read(MAX_BYTES + 1)
    except (OSError, ValueError, RuntimeError) as error:
        raise FileError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
    if len(data) > MAX_BYTES:
        raise FileError(f"{path} is larger than the limit of {MAX_BYTES // 10**6} MB")
    return decode(data)


def write_text(path: PathLike, text: str) -> None:
    """Replace `path` in one step, so that a failure leaves what was there."""
    target = Path(path).expanduser().resolve()
    if target.exists() and not target.is_file():
        raise FileError(f"cannot write {path}: it is not a plain file")
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            draft.write_text(text, encoding="utf-8")
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise FileError(f"cannot write {path}: {error.strerror}") from None


class _Loader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)):  # type: ignore[misc]
    """Plain data only. A repeated key is refused, since one of its values would be lost."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        mapping = super().construct_mapping(node, deep)
        seen = set()
        for key, _ in node.value:
            if key.value in seen:
                raise yaml.MarkedYAMLError(None, None, f"{key.value} is repeated", key.start_mark)
            seen.add(key.value)
        return mapping

    def construct_object(self, node: yaml.Node, deep: bool = False) -> Any:
        """A range such as -5:5 is text, and not YAML 1.1's number in base 60."""
        if node.tag.endswith((":int", ":float")) and ":" in node.value:
            return node.value
        return super().construct_object(node, deep)


def parse_yaml(text: str, origin: str) -> Any:
    """Parse YAML within the size and nesting limits. `origin` names it in messages."""
    if len(text) > MAX_BYTES:
        raise FileError(f"{origin} is larger than the limit of {MAX_BYTES // 10**6} MB")
    try:
        depth = 0
        for event in yaml.parse(text, _Loader):
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            if depth > MAX_NESTING:
                raise FileError(f"{origin} is nested deeper than {MAX_NESTING} levels")
            if isinstance(event, yaml.AliasEvent):
                raise FileError(f"{origin} uses a YAML alias (*name); write the value out")
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        blanks = "\t" in text or "\xa0" in text
        hint = "; indent with plain spaces, not tabs or non-breaking ones" if blanks else ""
        raise FileError(f"{origin}{line}: not valid YAML: {error.problem}{hint}") from None
    except (yaml.YAMLError, ValueError, TypeError, LookupError, AttributeError) as error:
        raise FileError(f"{origin}: not valid YAML: {str(error).splitlines()[0]}") from None
