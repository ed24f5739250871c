"""`python -m ddlpv.nodes NODE [--ros-args ...]`."""

import importlib
import sys
from collections.abc import Sequence
from typing import Any

from ddlpv.ros import process


def node_class(role: str) -> Any:
    """A node is a module of this package, or the module `node` of a folder in it."""
    module = importlib.import_module(f"ddlpv.nodes.{role}")
    if hasattr(module, "__path__"):
        module = importlib.import_module(f"{module.__name__}.node")
    return getattr(module, f"{role.title()}Node")


def main(words: Sequence[str]) -> int:
    return process.run(words, node_class)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
