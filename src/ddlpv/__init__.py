"""Data-driven LPV control with a checked guarantee.

The names are imported on first use, so that the loop's nodes never load the solver.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from ddlpv.errors import Error

if TYPE_CHECKING:
    from ddlpv.control.controller import Controller
    from ddlpv.synthesis.api import inspect, pid, synthesize, verify

__all__ = ["Controller", "Error", "inspect", "pid", "synthesize", "verify"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'ddlpv' has no attribute '{name}'")
    home = "control.controller" if name == "Controller" else "synthesis.api"
    return getattr(importlib.import_module(f"ddlpv.{home}"), name)


def __dir__() -> list[str]:
    return __all__
