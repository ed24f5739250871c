"""The example sketch, built with avr-gcc, on an Uno under simavr that is wired to the lab disc."""

from __future__ import annotations

import ctypes
import math
import shutil
from pathlib import Path

import numpy as np

from benchmarks.compiled import build
from ddlpv import Controller
from ddlpv.export.c_syntax import Writer
from ddlpv.export.folder import export
from ddlpv.rigs.disc.dynamics import LAB_DISC, MAX_STEP, Motion

SKETCH = Path(__file__).resolve().parents[1] / "examples" / "arduino" / "disc" / "disc.ino"
CORE = Path("/usr/share/arduino/hardware/arduino/avr")
CORE_FILES = ("main.cpp", "wiring.c", "wiring_analog.c", "wiring_digital.c", "hooks.c", "abi.cpp")
CORE_FILES += ("HardwareSerial.cpp", "HardwareSerial0.cpp", "Print.cpp")
FLASH, RAM = 32_256, 2048  # bytes, beside the boot loader
HERTZ, COUNTS_PER_TURN, SUPPLY_VOLTAGE = 16_000_000, 2000, 12.0


def missing_tools() -> str:
    """Why the sketch cannot be run here; empty if it can."""
    needs = {
        "gcc": shutil.which("cc"),
        "gcc-avr": shutil.which("avr-gcc"),
        "arduino-core-avr": CORE.is_dir(),
        "libsimavr-dev": Path("/usr/include/simavr/sim_avr.h").exists(),
    }
    lacking = " ".join(package for package, found in needs.items() if not found)
    return lacking and f"the sketch needs these Debian packages: {lacking}"


class Firmware:
    """The sketch with this controller, built in `folder` as the Arduino IDE would."""

    def __init__(self, controller: Controller, folder: Path) -> None:
        _, law = export(controller, folder, single=True)
        sketch = shutil.copy(SKETCH, folder / "disc.cpp")
        core, self.path = CORE / "cores" / "arduino", folder / "disc.elf"
        flags = ["-mmcu=atmega328p", f"-DF_CPU={HERTZ}L", "-Os", "-ffunction-sections"]
        flags += ["-fdata-sections", "-I", core, "-I", CORE / "variants" / "standard"]
        objects = []
        for source in (law, sketch, *(core / name for name in CORE_FILES)):
            language = ["-std=gnu++11", "-fno-exceptions"] if source.suffix == ".cpp" else []
            warnings = ["-Wall", "-Wextra", "-Werror"] if source.parent == folder else ["-w"]
            objects.append(folder / f"{source.name}.o")
            build("avr-gcc", *flags, *language, *warnings, "-c", source, "-o", objects[-1])
        build("avr-gcc", *flags, "-Wl,--gc-sections", *objects, "-o", self.path, "-lm")

        self._inspect(folder)

    def _inspect(self, folder: Path) -> None:
        symbols = [line.split() for line in build("avr-nm", self.path).splitlines()]
        (self.step_address,) = (int(s[0], 16) for s in symbols if s[-1] == "controller_step")
        code, data, zeroed = map(int, build("avr-size", self.path).splitlines()[1].split()[:3])
        self.flash, self.ram = code + data, data + zeroed

        self.simulator = folder / "uno.so"
        wrapper = Path(__file__).with_suffix(".c")
        build("cc", "-O2", "-shared", "-fPIC", wrapper, "-o", self.simulator, "-lsimavr")


class Replay(Firmware):
    """The controller alone, which is given these rows of [measured, reference, applied] in turn.
    Only the first row's `applied` is used."""

    def __init__(self, controller: Controller, folder: Path, rows: np.ndarray) -> None:
        _, law = export(controller, folder, single=True)
        table = f"samples[][{rows.shape[1]}] PROGMEM = {{{Writer(True).table(rows)}}}"
        (folder / "replay.h").write_text(f"static const float {table};")
        self.path, main = folder / "replay.elf", Path(__file__).with_name("uno_replay.c")
        flags = ["-mmcu=atmega328p", "-Os", "-ffunction-sections", "-fdata-sections", "-I", folder]
        build("avr-gcc", *flags, "-Wl,--gc-sections", law, main, "-o", self.path, "-lm")
        self._inspect(folder)
        self.flash -= 4 * rows.size

        uno = Uno(self)
        for _ in range(2 * len(rows)):
            if uno.text.count(" ") <= len(controller.plant.inputs):
                uno.run(0.05, counts_per_second=0)
        *bits, unused = map(int, uno.text.split())
        self.last_inputs = np.array(bits, np.uint32).view(np.float32)
        self.ram, self.longest_step = RAM - unused, uno.longest_step  # with the stack


class Uno:
    """Just switched on. The motor gets the mean of the PWM."""

    def __init__(self, firmware: Firmware, angle: float = math.pi) -> None:
        self.motion = Motion(LAB_DISC, angle)
        self._start, self._count = angle, 0
        self._simavr = simavr = ctypes.CDLL(str(firmware.simulator))
        simavr.uno_start.restype, simavr.uno_text.restype = ctypes.c_void_p, ctypes.c_char_p
        self._board = ctypes.c_void_p(simavr.uno_start(bytes(firmware.path), firmware.step_address))
        if not self._board:
            raise RuntimeError(f"simavr cannot load {firmware.path}")

    @property
    def volts(self) -> float:
        return SUPPLY_VOLTAGE * self._simavr.uno_duty(self._board) / 255

    @property
    def text(self) -> str:
        """All that the sketch has printed."""
        return self._simavr.uno_text(self._board).decode()

    @property
    def longest_step(self) -> int:
        """The most cycles that a call of controller_step took, with the interrupts during it."""
        return self._simavr.uno_longest(self._board)

    def run(self, seconds: float, counts_per_second: float | None = None) -> np.ndarray:
        """Rows of the true angle and the voltage. A broken encoder counts at its own rate."""
        rows = np.empty((round(seconds / MAX_STEP), 2))
        for row in rows:
            self.motion.advance(self.volts, MAX_STEP)
            if counts_per_second is None:
                self._count = (self.motion.angle - self._start) / math.tau * COUNTS_PER_TURN
            else:
                self._count += counts_per_second * MAX_STEP
            cycles, count = (ctypes.c_long(round(v)) for v in (MAX_STEP * HERTZ, self._count))
            if not self._simavr.uno_run(self._board, cycles, count):
                raise RuntimeError("the sketch crashed")
            row[:] = self.motion.angle, self.volts
        return rows

    def hang(self) -> None:
        """Make the sketch's loop wait for ever."""
        self._simavr.uno_hang(self._board)
