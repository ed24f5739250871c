"""Tables from arrays in memory: mappings, data frames and structured arrays."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ddlpv.errors import RecordingError
from ddlpv.recordings.limits import MAX_COLUMNS, MAX_NESTING, MAX_TABLE_BYTES, check_limit
from ddlpv.recordings.tables import cells, structs
from ddlpv.recordings.tables.table import Column, Table
from ddlpv.recordings.tables.text_columns import BLOCK, TextColumn

WIDEST_MATRIX = 64  # a wider one is an image or a map, not signals side by side


def table_of(source: Any) -> Table:
    """The columns of a mapping, a data frame or a structured array. Nested names get dots."""
    if _members(source) is None:
        raise RecordingError(
            f"a recording is a path or a mapping of names to columns, not {type(source).__name__}"
        )
    vectors = vectors_of(source)
    stated = structs.intervals(dict(vectors))
    return [
        replace(_column(name, array), interval=structs.nearest(stated, name))
        for name, array in vectors
    ]


def is_rows(items: Sequence[Any]) -> bool:
    """Whether a list is one table, with a mapping for each row, and not a list of tables."""
    if not items or not isinstance(items[0], Mapping):
        return False
    return all(len(vector) == 1 for _, vector in vectors_of(items[0]))


def vectors_of(source: Any) -> list[tuple[str, np.ndarray]]:
    """Each vector in `source` with its name. A matrix `x` gives x1, x2 and so on."""
    vectors = list(itertools.islice(_vectors("", source, 0), MAX_COLUMNS + 1))
    check_limit(len(vectors), MAX_COLUMNS, "columns")
    return vectors


def _members(value: Any) -> dict[Any, Any] | None:
    if isinstance(value, Mapping) or hasattr(value, "columns"):
        return {name: value[name] for name in getattr(value, "columns", value)}
    if isinstance(value, np.ndarray) and value.dtype.names:
        return {name: value[name] for name in value.dtype.names}
    if isinstance(value, list | tuple) and value and all(isinstance(v, Mapping) for v in value):
        names = dict.fromkeys(itertools.chain.from_iterable(value))
        check_limit(len(names), MAX_COLUMNS, "columns")
        check_limit(len(names) * len(value), MAX_TABLE_BYTES // 8, "cells")
        return {name: [item.get(name) for item in value] for name in names}
    return None


def _is_by_row(column: Mapping[Any, Any]) -> bool:
    """Whether a mapping's keys number rows, as in the JSON that pandas writes."""
    numbered = all(str(key).isdecimal() and np.ndim(cell) == 0 for key, cell in column.items())
    return numbered and len(column) > WIDEST_MATRIX


def _vectors(name: str, value: Any, depth: int) -> Iterator[tuple[str, np.ndarray]]:
    if depth and isinstance(value, Mapping) and _is_by_row(value):
        value = list(value.values())
    if (members := _members(value)) is not None:
        check_limit(depth, MAX_NESTING, "levels of nesting")
        for key, member in [*members.items(), *structs.simulink_signals(members)]:
            yield from _vectors(f"{name}.{key}" if name else str(key), member, depth + 1)
        return
    try:
        array = np.squeeze(np.asarray(value))
    except (ValueError, TypeError):
        return
    if array.ndim == 2 and 0 < min(array.shape) <= WIDEST_MATRIX:
        vectors = array if array.shape[0] < array.shape[1] else array.T
        yield from ((f"{name}{k + 1}", vector) for k, vector in enumerate(vectors))
    elif array.ndim <= 1:
        yield name, np.atleast_1d(array)


def _column(name: str, array: np.ndarray) -> Column:
    if array.dtype.kind in "biuf":
        return Column(name, lambda: array.astype(float))
    if array.dtype.kind in "mM":
        zero = np.datetime64(0, "s") if array.dtype.kind == "M" else np.timedelta64(0, "s")
        seconds = (array - zero) / np.timedelta64(1, "s")
        return Column(name, lambda: seconds, lambda: seconds)

    def blocks() -> Iterator[list[str]]:
        for start in range(0, len(array), BLOCK):
            yield [cells.as_text(item) for item in array[start : start + BLOCK]]

    return Column.of_text(name, TextColumn(blocks, range(1, len(array) + 1)))
