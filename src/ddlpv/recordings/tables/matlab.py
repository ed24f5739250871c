"""MATLAB files. They are parsed in a child process, since a damaged one can crash scipy."""

from __future__ import annotations

import contextlib
import io
import os
import subprocess
import sys

import numpy as np

from ddlpv.errors import RecordingError
from ddlpv.recordings.limits import MAX_TABLE_BYTES, check_limit, quoted
from ddlpv.recordings.tables import cells
from ddlpv.recordings.tables.mappings import table_of, vectors_of
from ddlpv.recordings.tables.table import Table

CHILD_MEMORY = 8 * MAX_TABLE_BYTES  # a small file can claim to hold arrays of any size


def read_matlab(data: bytes, struct: str) -> Table:
    """The vectors in a .mat file of version 4 to 7; only those of `struct`, if it is named."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OMP_NUM_THREADS": "1"}
    command = [sys.executable, "-W", "ignore", "-m", __name__]
    child = subprocess.run(command, input=data, capture_output=True, env=environment)
    if child.returncode:
        last = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise RecordingError(last if child.returncode == 1 else _damaged("scipy crashed"))
    stored = np.load(io.BytesIO(child.stdout), allow_pickle=False)
    table = table_of({str(name): stored[f"arr_{k}"] for k, name in enumerate(stored["names"])})
    chosen = [column for column in table if f".{struct}." in f".{column.heading}"]
    if struct and not chosen:
        raise RecordingError(f"it has no struct {quoted(struct)}; correct --sheet")
    return chosen or table


def _damaged(reason: str) -> str:
    return f"it cannot be read as a .mat file ({quoted(reason)}); save it again"


def _to_npz(data: bytes) -> bytes:
    from scipy.io import loadmat

    with contextlib.suppress(ImportError, ValueError):
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (CHILD_MEMORY, CHILD_MEMORY))
    stored = loadmat(io.BytesIO(data), simplify_cells=True)
    vectors = vectors_of({name: v for name, v in stored.items() if not name.startswith("__")})
    check_limit(sum(vector.nbytes for _, vector in vectors), MAX_TABLE_BYTES, "bytes unpacked")
    if "__function_workspace__" in stored and all(len(v) < 8 for _, v in vectors):
        raise RecordingError(
            "it holds a MATLAB table or timeseries, which only MATLAB can read; save plain "
            "vectors, or the struct from table2struct(T, 'ToScalar', true)"
        )
    plain = [np.array([*map(cells.as_text, v)]) if v.dtype == object else v for _, v in vectors]
    npz = io.BytesIO()
    np.savez(npz, *plain, names=[name for name, _ in vectors])
    return npz.getvalue()


if __name__ == "__main__":
    try:
        sys.stdout.buffer.write(_to_npz(sys.stdin.buffer.read()))
    except Exception as error:  # scipy raises all kinds of error on a damaged file
        sys.exit(str(error) if isinstance(error, RecordingError) else _damaged(str(error)))
