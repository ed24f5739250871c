"""A path or a mapping that has been opened, before any signal is picked from it."""

from __future__ import annotations

import os
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ddlpv.recordings.bags.bag import Bag, is_bag
from ddlpv.recordings.bags.topics import NOT_INPUTS, pick_tracks, topics_to_read
from ddlpv.recordings.bags.tracks import DATA, Tracks
from ddlpv.recordings.names import identifier
from ddlpv.recordings.series import Series
from ddlpv.recordings.tables.columns import typed_name
from ddlpv.recordings.tables.files import read_table
from ddlpv.recordings.tables.mappings import table_of
from ddlpv.recordings.tables.plotjuggler import plotjuggler_tracks
from ddlpv.recordings.tables.signals import pick_columns
from ddlpv.recordings.tables.table import Table, name_and_unit
from ddlpv.recordings.tables.wanted import TIME_NAMES, Wanted


@dataclass(frozen=True)
class Contents:
    """A bag's tracks, or else a table."""

    name: str  # as messages call the source
    table: Table = field(default_factory=list)
    tracks: Tracks | None = None
    in_memory: bool = False

    @classmethod
    def of(cls, source: Any, name: str, wanted: Wanted, notes: list[str]) -> Contents:
        """`wanted` helps to find a table's header, and a bag's topics."""
        if in_memory := not isinstance(source, str | os.PathLike):
            table = table_of(source)
        elif is_bag(path := Path(os.path.expanduser(source))):
            with Bag(path, notes) as bag:
                topics = topics_to_read(bag.topics, wanted.signals, wanted.options)
                return cls(name, tracks=bag.tracks(topics))
        else:
            table = read_table(path, wanted, notes)
        tracks = None if wanted.has_numbers else plotjuggler_tracks(table) or None
        return cls(name, table, tracks, in_memory)

    def pick(self, wanted: Wanted, notes: list[str]) -> dict[str, Series]:
        if self.tracks is not None:
            return pick_tracks(self.tracks, wanted.signals, wanted.options, notes)
        return pick_columns(self.table, replace(wanted, in_memory=self.in_memory), notes)

    def names_beside(self, places: Collection[str]) -> tuple[str, ...]:
        """A signal's name for each column, or topic of plain numbers, that is in none of these
        places and is no clock."""
        if self.tracks is not None:
            plain = (t for t in self.tracks if t.field == DATA and str(t) not in places)
            texts = [track.topic.rpartition("/")[2] for track in plain]
        else:
            headings = (c.heading.strip() for c in self.table if typed_name(c) not in places)
            texts = [text if text.isidentifier() else name_and_unit(text)[0] for text in headings]
        kept = (text for text in texts if name_and_unit(text)[0] not in (*TIME_NAMES, *NOT_INPUTS))
        return tuple(dict.fromkeys(filter(None, (identifier(text).strip("_") for text in kept))))
