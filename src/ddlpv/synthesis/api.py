"""The Python API. Options are named as the flags, with `_` for `-`."""

from __future__ import annotations

from typing import Any

from ddlpv.control.controller import Controller
from ddlpv.files import PathLike
from ddlpv.synthesis.design import design
from ddlpv.synthesis.options import Options


def synthesize(source: Any, *, config: PathLike | None = None, **options: Any) -> Controller:
    """A controller from a bag, a table or a mapping of columns. Its certificate has been checked.

    Raises a ddlpv.Error, with the cause, where there is none to be had.
    """
    return design(source, Options.with_config(config, options))
