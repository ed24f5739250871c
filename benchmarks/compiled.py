"""An exported controller, compiled for this computer and called as a Controller is."""

from __future__ import annotations

import ctypes
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ddlpv import Controller
from ddlpv.export.folder import export

WARNINGS = ["-Wall", "-Wextra", "-pedantic", "-Wshadow", "-Wconversion", "-Wdouble-promotion"]
WARNINGS += ["-Werror"]
C99 = ("cc", "-std=c99")
CPP = ("c++", "-x", "c++", "-std=c++11")


def build(*command: Any) -> str:
    """Run a build tool. Return what it prints, or raise with its complaint."""
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{command[0]} failed:\n{done.stderr}")
    return done.stdout


class Compiled:
    """`folder` must be its own, since a process loads a library of one path only once."""

    def __init__(
        self,
        controller: Controller,
        folder: Path,
        single: bool = False,
        compiler: Sequence[str] = C99,
        path: Any = None,
    ) -> None:
        _, source = export(controller, folder, single=single, path=path)
        library, driver = folder / "controller.so", Path(__file__).with_suffix(".c")
        flags = [*WARNINGS, "-O2", "-shared", "-fPIC", f"-I{folder}"]
        build(*compiler, *flags, source, driver, "-o", library, "-lm")
        self._library = ctypes.CDLL(str(library))
        self._real = np.float32 if single else np.float64
        self._inputs = len(controller.plant.inputs)
        self._memory = ctypes.create_string_buffer(self._library.size())
        self.reset()

    @property
    def fault(self) -> bool:
        return bool(self._library.fault(self._memory))

    @property
    def bridged(self) -> int:
        return self._library.bridged(self._memory)

    @property
    def stopped_short(self) -> bool:
        return bool(self._library.stopped_short(self._memory))

    def holds(self, reference: Any, scheduling: Any = None) -> bool:
        given = map(self._array, (reference, scheduling))
        return bool(self._library.controller_holds(self._memory, *given))

    def follow(self) -> None:
        self._library.controller_follow(self._memory)

    def step_keeping(self, measured: Any) -> np.ndarray:
        u = np.full(self._inputs, np.nan, self._real)
        pointer = u.ctypes.data_as(ctypes.c_void_p)
        self._library.controller_step_keeping(self._memory, self._array(measured), None, pointer)
        return u.astype(float)

    def reset(self, applied: Any = None) -> None:
        self._library.controller_reset(self._memory, self._array(applied))

    def step(
        self, measured: Any, reference: Any = None, scheduling: Any = None, applied: Any = None
    ) -> np.ndarray:
        if applied is not None:
            self._library.set_applied(self._memory, self._array(applied))
        u = np.full(self._inputs, np.nan, self._real)
        given = map(self._array, (measured, reference, scheduling))
        self._library.controller_step(self._memory, *given, u.ctypes.data_as(ctypes.c_void_p))
        return u.astype(float)

    def replay(self, measured: np.ndarray, times: int) -> np.ndarray:
        """The inputs for these rows of samples, computed `times` over with no Python between."""
        u = np.empty((len(measured), self._inputs), self._real)
        pointer = u.ctypes.data_as(ctypes.c_void_p)
        self._library.replay(self._memory, self._array(measured), len(measured), times, pointer)
        return u.astype(float)

    def _array(self, values: Any) -> Any:
        if values is None:
            return None
        return np.array(values, self._real, order="C").ctypes.data_as(ctypes.c_void_p)
