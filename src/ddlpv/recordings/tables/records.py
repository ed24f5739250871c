"""A table from records that name their own values, which need not all have the same names."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from ddlpv.recordings.limits import MAX_COLUMNS, check_limit
from ddlpv.recordings.tables.grid import columns_of
from ddlpv.recordings.tables.table import Table
from ddlpv.recordings.tables.text_columns import RowStore

Record = tuple[int, Mapping[str, str]]  # its line, and a cell for each name


def table_of_records(records: Iterable[Record], decimal: str) -> Table:
    """A column for each name. A row ends where one of its names comes again.

    So a program may print each sample on one line, or each value on a line of its own.
    """
    store, names = RowStore(), dict[str, None]()
    row: dict[str, str] = {}
    first_line = 0

    def end_row() -> None:
        names.update(dict.fromkeys(row))
        check_limit(len(names), MAX_COLUMNS, "columns")
        store.append(first_line, [row.get(name, "") for name in names])
        row.clear()

    for line, record in records:
        if not row.keys().isdisjoint(record):
            end_row()
        if not row:
            first_line = line
        row.update(record)
        check_limit(len(row), MAX_COLUMNS, "columns")
    if row:
        end_row()
    return columns_of(store, list(names), decimal)
