"""Where the running nodes' topics and services really are."""

from __future__ import annotations

from ddlpv.errors import NodeError
from ddlpv.ros import names


class Remappings:
    """Gathers what each node says of itself, and refuses two that would not hear each other."""

    def __init__(self) -> None:
        self._by_node: dict[str, dict[str, str]] = {}

    def __contains__(self, node: str) -> bool:
        return node in self._by_node

    def add(self, node: str, moved: dict[str, str]) -> None:
        for other, theirs in self._by_node.items():
            for topic in sorted({*names.TOPICS_OF[node]} & {*names.TOPICS_OF[other]}):
                if moved.get(topic) != theirs.get(topic):
                    raise NodeError(
                        f"the {node} has {_shown(topic, moved)} and the {other} has "
                        f"{_shown(topic, theirs)}; remap it for every node alike"
                    )
        self._by_node[node] = moved


def _shown(topic: str, moved: dict[str, str]) -> str:
    return f"{topic} remapped to {moved[topic]}" if topic in moved else f"{topic} as it is"
