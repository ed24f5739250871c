"""How much of a small board an exported controller takes, estimated from its source.

The sizes were measured with avr-gcc -Os on an Arduino Uno, in single precision, and include the
floating-point routines and the stack. A test holds the estimate to that compiler's result.
"""

from __future__ import annotations

import re
from typing import NamedTuple

from ddlpv.control.controller import Controller

# In bytes.
BASE, GOVERNOR, READINGS = 4300, 1200, 1500  # of flash
PRODUCT, TABLE_ENTRY = 55, 4  # of flash, for a number in a statement and for one in a table
BASE_RAM, STATE, SIGNAL, GOVERNED_SIGNAL = 70, 11, 35, 115


class Footprint(NamedTuple):
    flash: int
    ram: int


def footprint(controller: Controller, source: str) -> Footprint:
    """`source` is the text of NAME.c, in either precision."""
    governed, checks_readings = "void govern(" in source, "int check_readings(" in source
    flash = BASE + GOVERNOR * governed + READINGS * checks_readings
    flash += PRODUCT * len(re.findall(r"\.\d+(e.\d+)?f? \*", source))
    flash += TABLE_ENTRY * len(re.findall(r"\.\d+(e.\d+)?f?[,}]", source))
    signals = len(controller.plant.states) + len(controller.plant.inputs)
    states = sum(map(int, re.findall(r"NZ = (\d+)", source)))
    return Footprint(
        flash, BASE_RAM + STATE * states + signals * (GOVERNED_SIGNAL if governed else SIGNAL)
    )
