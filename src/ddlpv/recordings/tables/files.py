"""Tables from files, told apart by their content. Nothing is unpickled."""

from __future__ import annotations

import contextlib
import gzip
import io
import itertools
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ddlpv.errors import Error, RecordingError
from ddlpv.files import decode
from ddlpv.progress import progress
from ddlpv.recordings.limits import (
    MAX_TABLE_BYTES,
    check_limit,
    listed,
    quoted,
)
from ddlpv.recordings.tables import cells, grid, lines
from ddlpv.recordings.tables.delimited import parse_delimited
from ddlpv.recordings.tables.json_records import is_json, parse_json
from ddlpv.recordings.tables.labview import is_labview, parse_labview
from ddlpv.recordings.tables.mappings import table_of
from ddlpv.recordings.tables.matlab import read_matlab
from ddlpv.recordings.tables.oscilloscope import parse_oscilloscope
from ddlpv.recordings.tables.serial_log import is_serial_log, parse_serial_log
from ddlpv.recordings.tables.table import Column, Table
from ddlpv.recordings.tables.wanted import Wanted

_UNSUPPORTED = {
    b"MATLAB 7.3": "it is a version 7.3 .mat file; save it with save(..., '-v7')",
    b"\x89HDF": "it is an HDF5 file; save it as CSV, or with save(..., '-v7')",
    b"\xd0\xcf\x11\xe0": "it is an old or password-protected Excel file; save it as .xlsx or CSV",
    b"TDSm": "it is a LabVIEW TDMS file; write an .lvm file, or export it as CSV",
    b"# Created by Octave": "it is in Octave's text format; save it with save('-v7', ...)",
    b"\x80\x04": "it is a pickle, which could run code; save it as .npz or CSV",
    b"\x80\x05": "it is a pickle, which could run code; save it as .npz or CSV",
}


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
        return read_matlab(data, wanted.options.sheet)
    text = lines.plain_text(decode(data))
    del data  # a large file is in memory once
    return _parse_text(text, wanted, notes)


def _parse_text(text: str, wanted: Wanted, notes: list[str]) -> Table:
    decimal = wanted.options.decimal
    if is_labview(text):
        return parse_labview(text)
    if is_json(text):
        return parse_json(text, decimal, notes)
    # Columns that go by number are the words between the spaces, as in any other table.
    if not wanted.has_numbers and is_serial_log(lines.head_of(text)):
        return parse_serial_log(text, decimal, notes)
    return parse_oscilloscope(text, decimal, notes) or parse_delimited(text, wanted, notes)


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


def _workbook(data: bytes, wanted: Wanted, notes: list[str]) -> Table:
    from openpyxl import load_workbook

    with _parsing("a workbook"):
        book = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        vocabulary, chosen = wanted.vocabulary(), wanted.options.sheet
        sheets = {s.title: s for s in book.worksheets if not chosen or s.title == chosen}
        if not sheets:
            raise RecordingError(f"its sheets are {listed(book.sheetnames)}; correct --sheet")
        heads = {n: list(itertools.islice(_sheet_rows(s), lines.HEAD)) for n, s in sheets.items()}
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
        header = header + grid.numbered(len(header), width)
        rows = enumerate(progress(_sheet_rows(sheets[best[0]]), "reading", "rows"), start=1)
        below = itertools.islice(rows, 0 if index is None else index + 1, None)
        cut = ((line, row[:width]) for line, row in below)
        return grid.build_table(header, cut, wanted.options.decimal, notes)


def _sheet_rows(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # some programs write a wrong size
    for row in sheet.iter_rows(values_only=True):
        yield [cells.as_text(value) for value in row]
