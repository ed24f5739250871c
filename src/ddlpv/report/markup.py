"""HTML in which every string is text, unless it was made here or marked as markup."""

from __future__ import annotations

import html
from collections.abc import Iterable, Sequence


class Markup(str):
    """HTML that is safe as it stands."""


def printable(text: str) -> str:
    """A file's name may hold control characters, or bytes that are no text at all."""
    return "".join(c if c.isprintable() else "\ufffd" for c in text)


def _escaped(content: str) -> str:
    if isinstance(content, Markup):
        return content
    return html.escape(printable(content))


def tag(name: str, *children: str, **attributes: str) -> Markup:
    """An element. `name` may end in classes, as in `div.card`."""
    name, *classes = name.split(".")
    if classes:
        attributes["class"] = " ".join(classes)
    written = "".join(f' {key}="{_escaped(value)}"' for key, value in attributes.items())
    return Markup(f"<{name}{written}>{''.join(map(_escaped, children))}</{name}>")


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> Markup:
    """A table that scrolls sideways where the screen is too narrow for it."""
    head = tag("thead", tag("tr", *(tag("th", cell) for cell in header)))
    body = tag("tbody", *(tag("tr", *(tag("td", cell) for cell in row)) for row in rows))
    return tag("div.scroll", tag("table", head, body))
