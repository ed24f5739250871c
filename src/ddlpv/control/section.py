"""Typed reading of one mapping in a YAML file."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ddlpv.errors import FileError
from ddlpv.settings import MAX_ITEMS, Setting, refuse_unknown


class Section:
    """A mapping whose every refusal names the entry, such as `certificate.bound`."""

    def __init__(self, tree: dict[Any, Any], prefix: str = "") -> None:
        self.tree = tree
        self._prefix = prefix

    def _get(self, key: str) -> Any:
        if key not in self.tree:
            raise FileError(f"{self._prefix}{key} is missing")
        return self.tree[key]

    def _setting(self, key: str, kind: type, **limits: Any) -> Setting:
        return Setting(self._prefix + key, kind, False, NotImplemented, "", **limits)

    def section(self, key: str) -> Section:
        if not isinstance(self._get(key), dict):
            raise FileError(f"{self._prefix}{key} must hold name: value entries")
        return Section(self.tree[key], f"{self._prefix}{key}.")

    def one(self, key: str, kind: type, **limits: Any) -> Any:
        return self._setting(key, kind, **limits).parse(self._get(key))

    def is_null(self, key: str) -> bool:
        return self._get(key) is None

    def many(self, key: str, kind: type, null: Any = None, **limits: Any) -> tuple[Any, ...]:
        """A list. An item may be null only where `null` gives the value that stands for it."""
        items, item = self._get(key), self._setting(key, kind, **limits)
        if not isinstance(items, list) or len(items) > MAX_ITEMS:
            raise FileError(f"{item.name} must be a list of at most {MAX_ITEMS} values")
        return tuple(null if null and value is None else item.parse(value) for value in items)

    def sections(self, key: str) -> list[Section]:
        """A list of mappings."""
        items = self._get(key)
        if not isinstance(items, list):
            raise FileError(f"{self._prefix}{key} must be a list")
        return [Section({key: item}, self._prefix).section(key) for item in items]

    def array(self, key: str, shape: tuple[int | range, ...]) -> np.ndarray:
        """Finite numbers. A range in `shape` allows any of those lengths."""
        allowed = [n if isinstance(n, range) else range(n, n + 1) for n in shape]
        try:
            values = np.array(self._get(key), dtype=float)
            if values.size == 0:  # YAML cannot show the axes inside an empty list
                values = values.reshape([lengths[0] for lengths in allowed])
        except (TypeError, ValueError, OverflowError):
            values = np.array(np.nan)
        fits = values.ndim == len(shape) and all(map(range.__contains__, allowed, values.shape))
        if not (fits and np.isfinite(values).all()):
            sizes = " × ".join(str(n) if isinstance(n, int) else "n" for n in shape)
            raise FileError(f"{self._prefix}{key} must be {sizes} finite numbers")
        return values

    def refuse_others(self, expected: Mapping[str, Any]) -> None:
        """Refuse an entry, at any depth, that `expected` does not have."""
        refuse_unknown(self.tree, expected, "entry")
        for key, inner in expected.items():
            if isinstance(inner, dict):
                self.section(key).refuse_others(inner)
