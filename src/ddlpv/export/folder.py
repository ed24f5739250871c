"""Writing a controller's C into a folder, over nothing but an earlier export."""

from __future__ import annotations

import hashlib
import os
from pathlib import Path

from ddlpv.control.controller import Controller
from ddlpv.errors import FileError
from ddlpv.export.source import DEFAULT_NAME, PathRows, sources
from ddlpv.files import PathLike, read_text, write_text


def export(
    controller: Controller,
    folder: PathLike,
    name: str = DEFAULT_NAME,
    single: bool = False,
    path: PathRows | None = None,
) -> list[Path]:
    """Write NAME.h and NAME.c, and return their paths. `single` is for float in place of double."""
    texts = sources(controller, name, single, path)
    targets = [Path(folder).expanduser() / file_name for file_name in texts]
    for target in targets:
        if os.path.lexists(target) and not _is_untouched_export(target):
            raise FileError(
                f"{target} exists, and is not as ddlpv export wrote it; move it away, or choose "
                "another folder or --name"
            )
    for target, text in zip(targets, texts.values(), strict=True):
        write_text(target, f"{_first_line(text)}\n{text}")
    return targets


def _first_line(text: str) -> str:
    digest = hashlib.sha256(text.encode()).hexdigest()[:16]
    return f"/* Written by ddlpv export, which will not replace it once it is edited. {digest} */"


def _is_untouched_export(path: Path) -> bool:
    """Version control may have changed its line endings."""
    try:
        text = read_text(path) if path.is_file() else ""
    except FileError:
        return False
    first, _, rest = text.replace("\r\n", "\n").partition("\n")
    return first == _first_line(rest)
