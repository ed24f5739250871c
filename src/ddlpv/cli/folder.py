"""An output folder that can be used again without losing what an earlier run left."""

from __future__ import annotations

import itertools
import os
from collections.abc import Iterable
from pathlib import Path

from ddlpv.errors import FileError


def prepare(out: str, names: Iterable[str]) -> Path:
    """Make the folder, and move those of `names` that are in it to a new folder within it."""
    try:
        folder = Path(os.path.abspath(os.path.expanduser(out)))
        folder.mkdir(parents=True, exist_ok=True)
        if not os.access(folder, os.W_OK):
            raise PermissionError(0, "Permission denied")
        if earlier := [name for name in names if os.path.lexists(folder / name)]:
            candidates = (folder / f"earlier-{number}" for number in itertools.count(1))
            aside = next(path for path in candidates if not os.path.lexists(path))
            aside.mkdir()
            for name in earlier:
                (folder / name).rename(aside / name)
            print(f"moved the earlier run's files to {aside}")
    except OSError as error:
        raise FileError(f"cannot write to {out}: {error.strerror}; give another --out") from None
    return folder
