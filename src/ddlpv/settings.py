"""Settings, each declared once for Python keywords, flags, ROS parameters and the docs.

A group of settings is a frozen dataclass::

    @dataclass(frozen=True)
    class Loop(Settings):
        sample_time: float = setting(0.01, "Seconds between samples.", low=1e-4, high=1.0)

A field is a bool, int, float or str, one of those or None, or a tuple of one of those. ROS has
neither a null nor an empty list, so the empty string stands for both.
"""

from __future__ import annotations

import dataclasses
import difflib
import functools
import math
import numbers
import os
import reprlib
import typing
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from ddlpv.errors import SettingError

MAX_ITEMS = 1024
# An empty parameter, as the nodes show it: Humble's `ros2 param load` crashes on an empty string.
UNSET = "(unset)"
_TRUTH = {"true": True, "yes": True, "on": True, "1": True}
_TRUTH |= {"false": False, "no": False, "off": False, "0": False}
_KIND_NAMES = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}

_S = TypeVar("_S", bound="Settings")


@dataclass(frozen=True)
class Setting:
    """One declared setting. `low` and `high` are inclusive, and apply to each item of a list."""

    name: str
    kind: type
    many: bool
    default: Any
    description: str
    low: float | None = None
    high: float | None = None
    choices: tuple[str, ...] = ()
    separator: str = ","
    takes_numbers: bool = False  # a number that is given for text stands for its digits

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")

    def parse(self, value: Any) -> Any:
        """Return `value` in the declared type, or raise SettingError."""
        if isinstance(value, str) and value == UNSET:
            value = ""
        if self.many:
            return tuple(self._parse_one(item) for item in self._items(value))
        blank = value is None or (isinstance(value, str) and not value.strip())
        if blank and self.default in (None, ""):
            return self.default
        return self._parse_one(value)

    def _items(self, value: Any, depth: int = 0) -> list[Any]:
        if hasattr(value, "tolist"):
            value = value.tolist()
        if value is None:
            return []
        if isinstance(value, str):
            text = value.strip()
            if text.startswith("[") and text.endswith("]"):
                text = text[1:-1]
            items = [part.strip() for part in text.split(self.separator)] if text else []
        elif isinstance(value, list | tuple) and depth < 2:
            items = [item for part in value for item in self._items(part, depth + 1)]
        else:
            items = [value]
        if len(items) > MAX_ITEMS:
            raise SettingError(f"{self.name} has more than {MAX_ITEMS} values")
        return items

    def _parse_one(self, value: Any) -> Any:
        if self.takes_numbers and isinstance(value, numbers.Real):
            value = str(value)
        try:
            parsed = _convert(self.kind, value)
        except (ValueError, KeyError, OverflowError):
            wanted = _KIND_NAMES[self.kind]
            raise SettingError(f"{self.name} must be {wanted}, not {reprlib.repr(value)}") from None
        if self.choices and parsed not in self.choices:
            allowed = ", ".join(self.choices)
            raise SettingError(f"{self.name} must be one of {allowed}, not {reprlib.repr(value)}")
        if self.low is not None and parsed < self.low:
            raise SettingError(f"{self.name} must be at least {self.low:g}, not {parsed:g}")
        if self.high is not None and parsed > self.high:
            raise SettingError(f"{self.name} must be at most {self.high:g}, not {parsed:g}")
        return parsed


def _convert(kind: type, value: Any) -> Any:
    if kind is str:
        if not isinstance(value, str | os.PathLike):
            raise ValueError
        return os.fspath(value)
    if not isinstance(value, str | numbers.Real):
        raise ValueError
    if kind is bool:
        return _TRUTH[str(value).strip().lower()]
    number = float(value)
    if isinstance(value, bool) or not math.isfinite(number) or (kind is int and number % 1):
        raise ValueError
    return kind(number)


def setting(default: Any, description: str, **limits: Any) -> Any:
    """Declare a field of a Settings dataclass. `limits` are further fields of Setting."""
    return dataclasses.field(default=default, metadata={"description": description, **limits})


@dataclass(frozen=True)
class Settings:
    """The base of a group of settings. Values are converted and checked on construction."""

    def __post_init__(self) -> None:
        for name, item in self.declared().items():
            object.__setattr__(self, name, item.parse(getattr(self, name)))

    @classmethod
    def declared(cls) -> dict[str, Setting]:
        return _declared(cls)  # type: ignore[arg-type]  # mypy takes the class for an instance

    @classmethod
    def parse(cls: type[_S], given: Mapping[str, Any]) -> _S:
        """Build the group from `given`, refusing a name that it does not declare."""
        refuse_unknown(given, cls.declared())
        return cls(**given)


@functools.cache
def _declared(group: Any) -> dict[str, Setting]:
    hints = typing.get_type_hints(group)
    found = {}
    for field in dataclasses.fields(group):
        hint = hints[field.name]
        kind = (typing.get_args(hint) or (hint,))[0]
        many = typing.get_origin(hint) is tuple
        found[field.name] = Setting(field.name, kind, many, field.default, **field.metadata)
    return found


def refuse_unknown(given: Iterable[Any], known: Iterable[str], what: str = "setting") -> None:
    """Raise SettingError, with the nearest known name, for a name that is not in `known`."""
    known = list(known)
    for name in given:
        if name not in known:
            nearest = difflib.get_close_matches(str(name)[:100].lower(), known, n=1, cutoff=0.5)
            hint = f"did you mean '{nearest[0]}'?" if nearest else "known: " + ", ".join(known)
            raise SettingError(f"unknown {what} {reprlib.repr(name)}; {hint}")
