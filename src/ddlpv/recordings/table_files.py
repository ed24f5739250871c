"""Tables from files, told apart by their content, and from mappings. Nothing is unpickled."""

from __future__ import annotations

import contextlib
import gzip
import io
import itertools
import math
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ddlpv.errors import Error, RecordingError
from ddlpv.files import decode
from ddlpv.progress import progress
from ddlpv.recordings import cells, grid
from ddlpv.recordings.columns import Wanted
from ddlpv.recordings.delimited import parse_text
from ddlpv.recordings.limits import (
    MAX_COLUMNS,
    MAX_NESTING,
    MAX_SAMPLES,
    MAX_TABLE_BYTES,
    check_limit,
    listed,
    quoted,
)
from ddlpv.recordings.table import Column, Table

_UNSUPPORTED = {
    b"MATLAB 7.3": "it is a version 7.3 .mat file; save it with save(..., '-v7')",
    b"\x89HDF": "it is an HDF5 file; save it as CSV, or with save(..., '-v7')",
    b"\xd0\xcf\x11\xe0": "it is an old or password-protected Excel file; save it as .xlsx or CSV",
    b"# Created by Octave": "it is in Octave's text format; save it with save('-v7', ...)",
    b"\x80\x04": "it is a pickle, which could run code; save it as .npz or CSV",
    b"\x80\x05": "it is a pickle, which could run code; save it as .npz or CSV",
}
WIDEST_MATRIX = 64  # a wider one is an image or a map, not signals side by side


def read_table(path: Path, wanted: Wanted, notes: list[str]) -> Table:
    """The table in a text, .xlsx, .mat, .npz or .npy file, which may be gzipped."""
    data = _contents(path)
    for start, reason in _UNSUPPORTED.items():
        if data.startswith(start):
            raise RecordingError(reason)
    if data.startswith(b"PK"):
        with _parsing("an .npz or .xlsx file"):
            members = zipfile.ZipFile(io.BytesIO(data)).infolist()
        check_limit(sum(item.file_size for item in members), MAX_TABLE_BYTES, "bytes unpacked")
        if any(item.filename.startswith("xl/") for item in members):
            return _workbook(data, wanted, notes)
        return _numpy(data)
    if data.startswith(b"\x93NUMPY"):
        return _numpy(data)
    if data.startswith(b"MATLAB 5") or (path.suffix.lower() == ".mat" and b"\0" in data[:4]):
        return _matlab(data, wanted.options.sheet)
    return parse_text(decode(data), wanted, notes)


def _contents(path: Path) -> bytes:
    try:
        check_limit(path.stat().st_size, MAX_TABLE_BYTES, "bytes")
        with path.open("rb") as file:
            data = _read_within_limit(file)
    except (OSError, ValueError) as error:
        raise RecordingError(f"{getattr(error, 'strerror', error)}; check the path") from None
    if data.startswith(b"\x1f\x8b"):
        with _parsing("a gzip file"):
            return _read_within_limit(gzip.open(io.BytesIO(data)))
    return data


def _read_within_limit(file: Any) -> bytes:
    data = io.BytesIO()
    while block := file.read(1 << 22):
        check_limit(data.tell() + data.write(block), MAX_TABLE_BYTES, "bytes")
    return data.getvalue()


@contextlib.contextmanager
def _parsing(what: str) -> Iterator[None]:
    """Libraries raise all kinds of error on a damaged file, and warn of what does not matter."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except Error:
        raise
    except Exception as error:
        raise RecordingError(
            f"it cannot be read as {what} ({quoted(str(error))}); save it again"
        ) from None


def _numpy(data: bytes) -> Table:
    with _parsing("a NumPy file"):
        stored = np.load(io.BytesIO(data), allow_pickle=False)
        if isinstance(stored, np.ndarray):
            return table_of({"column": stored})
        arrays, pickled = {}, []
        for name in stored.files:
            try:
                arrays[name] = stored[name]
            except ValueError as error:
                if "pickle" not in str(error):
                    raise
                pickled.append(name)
    return table_of(arrays) + [Column(name, _refuse_pickle) for name in pickled]


def _refuse_pickle() -> np.ndarray:
    raise RecordingError("it holds pickled objects, which could run code; save arrays of numbers")


def _matlab(data: bytes, struct: str) -> Table:
    from scipy.io import loadmat, whosmat

    with _parsing("a .mat file"):
        sizes = [math.prod(shape) for _, shape, _ in whosmat(io.BytesIO(data))]
        check_limit(8 * sum(sizes), MAX_TABLE_BYTES, "bytes unpacked")
        stored = loadmat(io.BytesIO(data), simplify_cells=True)
    if "None" in stored and "__function_workspace__" in stored:
        stored["(a MATLAB table or timeseries: save table2struct(T, 'ToScalar', true))"] = [0, 0]
    table = table_of({k: v for k, v in stored.items() if k[:2] != "__" and k != "None"})
    chosen = [column for column in table if f".{struct}." in f".{column.heading}"]
    if struct and not chosen:
        raise RecordingError(f"it has no struct {quoted(struct)}; correct --sheet")
    return chosen or table


def _workbook(data: bytes, wanted: Wanted, notes: list[str]) -> Table:
    from openpyxl import load_workbook

    with _parsing("a workbook"):
        book = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        vocabulary, chosen = wanted.vocabulary(), wanted.options.sheet
        sheets = {s.title: s for s in book.worksheets if not chosen or s.title == chosen}
        if not sheets:
            raise RecordingError(f"its sheets are {listed(book.sheetnames)}; correct --sheet")
        heads = {n: list(itertools.islice(_sheet_rows(s), grid.HEAD)) for n, s in sheets.items()}
        scores = {
            name: max((grid.header_score(row, vocabulary) for row in head), default=0)
            for name, head in heads.items()
        }
        best = [name for name, score in scores.items() if score == max(scores.values())]
        if len(best) > 1 and scores[best[0]]:
            raise RecordingError(f"sheets {listed(best)} each hold data; choose with --sheet")
        head = heads[best[0]]
        index = grid.find_header(head, vocabulary)
        header = [] if index is None else head[index]
        width = max(map(len, head), default=0)
        header = header + [f"column {number + 1}" for number in range(len(header), width)]
        rows = enumerate(progress(_sheet_rows(sheets[best[0]]), "reading", "rows"), start=1)
        below = itertools.islice(rows, 0 if index is None else index + 1, MAX_SAMPLES)
        cut = ((line, row[:width]) for line, row in below)
        return grid.build_table(header, cut, wanted.options.decimal, notes)


def _sheet_rows(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # some programs write a wrong size
    for row in sheet.iter_rows(values_only=True):
        yield [_cell_text(value) for value in row]


def _cell_text(value: Any) -> str:
    # With an exponent, a number cannot be taken for one with a thousands mark.
    if isinstance(value, float):
        return f"{value:.16e}"
    return "" if value is None else str(value).strip()


def table_of(source: Any) -> Table:
    """The columns of a mapping, a data frame or a structured array. Nested names get dots."""
    if _members(source) is None:
        raise RecordingError(
            f"a recording is a path or a mapping of names to columns, not {type(source).__name__}"
        )
    table = list(itertools.islice(_columns("", source, 0), MAX_COLUMNS + 1))
    check_limit(len(table), MAX_COLUMNS, "columns")
    return table


def _members(value: Any) -> dict[Any, Any] | None:
    if isinstance(value, Mapping) or hasattr(value, "columns"):
        return {name: value[name] for name in getattr(value, "columns", value)}
    if isinstance(value, np.ndarray) and value.dtype.names:
        return {name: value[name] for name in value.dtype.names}
    if isinstance(value, list) and value and all(isinstance(item, Mapping) for item in value):
        return {name: [item.get(name) for item in value] for name in value[0]}
    return None


def _columns(name: str, value: Any, depth: int) -> Iterator[Column]:
    if (members := _members(value)) is not None:
        check_limit(depth, MAX_NESTING, "levels of nesting")
        for key, member in members.items():
            yield from _columns(f"{name}.{key}" if name else str(key), member, depth + 1)
        return
    try:
        array = np.squeeze(np.asarray(value))
    except (ValueError, TypeError):
        return
    if array.ndim == 2 and 0 < min(array.shape) <= WIDEST_MATRIX:
        vectors = array if array.shape[0] < array.shape[1] else array.T
        yield from (_column(f"{name}{k + 1}", vector) for k, vector in enumerate(vectors))
    elif array.ndim <= 1:
        yield _column(name, np.atleast_1d(array))


def _column(name: str, array: np.ndarray) -> Column:
    lines = range(1, len(array) + 1)

    def texts() -> list[str]:
        return [_cell_text(item) for item in array]

    if array.dtype.kind in "biuf":
        return Column(name, lambda: array.astype(float))
    if array.dtype.kind in "mM":
        seconds = (array - array[:1]) / np.timedelta64(1, "s")
        return Column(name, lambda: seconds, lambda: seconds)
    return Column(
        name,
        lambda: cells.numbers(name, own := texts(), lines, cells.decimal_mark(own)),
        lambda: cells.clock_times(name, texts(), lines),
    )
