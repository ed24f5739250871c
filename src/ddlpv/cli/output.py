"""What commands print."""

from __future__ import annotations

import json
import shutil
import sys
import textwrap
from collections.abc import Iterable
from typing import Any

from ddlpv.control.controller import Controller


def print_paragraphs(paragraphs: Iterable[str]) -> None:
    """One line each for a pipe; wrapped and indented for a terminal."""
    width = min(shutil.get_terminal_size().columns, 100)
    for text in paragraphs:
        print(textwrap.fill(text, width, subsequent_indent="    ") if sys.stdout.isatty() else text)


def print_json(tree: dict[str, Any]) -> None:
    print(json.dumps(tree, indent=2))


def summary(controller: Controller) -> dict[str, Any]:
    """A controller for `--json`."""
    certificate, evidence = controller.certificate, controller.design.evidence
    return {
        "sample_time": controller.sample_time,
        "law": controller.law,
        "gains": controller.design.gains.tolist(),
        "certificate": {
            "kind": certificate.kind,
            "objective": certificate.objective,
            "bound": certificate.bound,
            "lyapunov": certificate.lyapunov.tolist(),
            "noise_bound": evidence.noise if certificate.kind == "robust" else None,
        },
        "findings": evidence.findings,
        "text": controller.describe(),
    }
