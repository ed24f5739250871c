"""JSON: an object on each line, an array of objects, or one object of arrays."""

from __future__ import annotations

import itertools
import json
import re
from collections.abc import Iterator
from typing import Any

from ddlpv.errors import RecordingError
from ddlpv.progress import progress
from ddlpv.recordings.limits import MAX_COLUMNS, MAX_DOCUMENT_BYTES, MAX_NESTING, check_limit
from ddlpv.recordings.tables import cells
from ddlpv.recordings.tables.lines import HEAD, LONGEST_LINE
from ddlpv.recordings.tables.mappings import table_of
from ddlpv.recordings.tables.records import Record, table_of_records
from ddlpv.recordings.tables.serial_log import MONITOR_STAMP, split_stamp
from ddlpv.recordings.tables.table import Table

MOST_DAMAGED = 200  # records; a file with more is not JSON
_START = re.compile(r'\{\s*"')
_MANY_OBJECTS = re.compile(r"\A\s*\[|\}[ \t]*\n[^\n{,\"]{0,200}\{")  # an array, or JSON lines
# A JSON line may follow a stamp or an MQTT topic, but not the cells of a table.
_JSON_LINE = re.compile(r'[^{,;"\n]{0,200}\{\s*".*\}[\s,]*')


def is_json(text: str) -> bool:
    """Whether a text starts as JSON does, or has an object on most lines. A table may have one."""
    head = [line for line in text[:LONGEST_LINE].split("\n", HEAD)[:HEAD] if line.strip()]
    objects = sum(bool(_JSON_LINE.fullmatch(line)) for line in head)
    closes = text[-1000:].rstrip().endswith(("}", "]")) or objects != 1 or len(head) < 3
    return bool(re.match(r'\s*\[?\s*\{\s*"', text) and closes) or 2 * objects > len(head)


def parse_json(text: str, decimal: str, notes: list[str]) -> Table:
    """A column for each key. Nested keys are joined with dots."""
    if not _MANY_OBJECTS.search(text[:LONGEST_LINE]):
        check_limit(len(text), MAX_DOCUMENT_BYTES, "bytes in one JSON object")
    objects = _objects(text, notes)
    first = list(itertools.islice(objects, 2))
    if len(first) == 1:
        return table_of(first[0][2])

    def records() -> Iterator[Record]:
        for line, before, value in progress(itertools.chain(first, objects), "reading", "records"):
            stamp = split_stamp(before)[0] if before.strip() else ""
            record = {MONITOR_STAMP: stamp} if stamp else {}
            _flatten("", value, record, 0)
            yield line, record

    return table_of_records(records(), decimal)


def _objects(text: str, notes: list[str]) -> Iterator[tuple[int, str, Any]]:
    """Each outermost object, with its line and with the text before it on that line."""
    decoder, damaged = json.JSONDecoder(), []
    line, counted, end = 1, 0, 0
    while match := _START.search(text, end):
        start = match.start()
        line, counted = line + text.count("\n", counted, start), start
        before = text[max(end, start - 100) : start].rpartition("\n")[2]
        try:
            value, end = decoder.raw_decode(text, start)
        except RecursionError:
            check_limit(MAX_NESTING + 1, MAX_NESTING, "levels of nesting")
        except ValueError as error:
            damaged.append(line)
            end = text.find("\n", start) + 1 or len(text)
            # Only in JSON lines does the next line start afresh.
            spans_lines = not text[start:end].strip(" \t\n{")
            if len(damaged) > MOST_DAMAGED or spans_lines or (line == 1 and end == len(text)):
                raise RecordingError(f"it is not valid JSON ({error}); correct that line") from None
        else:
            yield line, before, value
    if damaged:
        notes.append(f"Left out {len(damaged)} line(s) of broken JSON, from line {damaged[0]} on.")


def _flatten(name: str, value: Any, record: dict[str, str], depth: int) -> None:
    if not isinstance(value, dict | list):
        record[name] = cells.as_text(value)
        return
    check_limit(depth, MAX_NESTING, "levels of nesting")
    check_limit(len(record) + len(value), MAX_COLUMNS, "columns")
    if isinstance(value, dict):
        for key, member in value.items():
            _flatten(f"{name}.{key}" if name else key, member, record, depth + 1)
    else:
        for number, member in enumerate(value, start=1):
            _flatten(f"{name}{number}", member, record, depth + 1)
