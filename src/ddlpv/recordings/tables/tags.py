"""A table with a row for each tag and time, as historians and databases export it."""

from __future__ import annotations

import functools
from dataclasses import replace

import numpy as np

from ddlpv.errors import RecordingError
from ddlpv.recordings.limits import MAX_COLUMNS, listed
from ddlpv.recordings.tables import cells
from ddlpv.recordings.tables.columns import called, matching
from ddlpv.recordings.tables.table import Column, Table
from ddlpv.recordings.tables.text_columns import TextColumn
from ddlpv.recordings.tables.wanted import TIME_NAMES, Wanted

TAG_NAMES = (
    *("tag", "tagname", "tag name", "name", "signal", "variable", "channel", "sensor"),
    *("entity_id", "topic", "_field", "key", "varname"),
)
VALUE_NAMES = ("value", "_value", "val", "varvalue", "reading", "wert", "state", "payload")


def with_column_for_each_tag(table: Table, wanted: Wanted) -> Table:
    """The table, and after it a column for each tag, which is empty in the other tags' rows.

    Nothing is added where the headings already name the signals.
    """
    lacking = [
        signal
        for signal in wanted.signals
        if not wanted.named.get(signal.name, "").isdecimal() and not matching(signal, table, wanted)
    ]
    if all(signal.speed_of for signal in lacking):
        return table

    def matches(column: Column) -> tuple[int, bool]:
        tags = [Column(tag, column.numbers) for tag in names[column]]
        found = sum(bool(matching(signal, tags, wanted)) for signal in lacking)
        return found, bool(called([column], TAG_NAMES))

    names = {column: tags for column in table if column.text and (tags := _tags(column.text))}
    best = max(names, key=matches, default=None)
    if best is None or best.text is None or not any(matches(best)):
        return table
    values = _value_column([column for column in table if column is not best], wanted)
    if values is None:
        return table
    number = {tag: k for k, tag in enumerate(names[best])}
    codes = np.fromiter((number.get(cell, -1) for cell in best.text), np.int16)
    return table + [_of_tag(values, tag, codes, code) for tag, code in number.items()]


def _tags(text: TextColumn) -> list[str]:
    """The different cells of a column of names; none for any other column."""
    if not all(map(cells.is_word, text.first(5))):
        return []
    tags: dict[str, None] = {}
    for block in text.blocks():
        tags.update(dict.fromkeys(filter(None, block)))
        if len(tags) > MAX_COLUMNS:
            return []
    return list(tags)


def _value_column(table: Table, wanted: Wanted) -> Column | None:
    if named := next((c for name in VALUE_NAMES for c in called(table, [name])), None):
        return named
    times = called(table, TIME_NAMES) or table[:1]
    numeric = [
        column
        for column in table
        if column not in times
        and (column.text is None or ((cell := column.text.first(1)) and not cells.is_word(cell[0])))
        and column.clock() is None
    ]
    if len(numeric) > 1 and not wanted.has_numbers:
        raise RecordingError(
            f"it has a row for each tag, and {listed(c.heading for c in numeric)} could each hold "
            "the values; give that column the heading 'value'"
        )
    return numeric[-1] if len(numeric) == 1 else None


def _of_tag(values: Column, tag: str, codes: np.ndarray, code: int) -> Column:
    if (text := values.text) is None:
        return Column(
            tag, functools.cache(lambda: np.where(codes == code, values.numbers(), np.nan))
        )
    column = Column.of_text(tag, replace(text, blocks=lambda: text.only(codes == code).blocks()))
    return replace(column, clock=lambda: None)
