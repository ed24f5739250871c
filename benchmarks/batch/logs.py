"""The three kinds of log that people keep of a process. Input and output range from 0 to 100."""

from __future__ import annotations

import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import lfilter

from benchmarks.batch.processes import Process

RANGE = 100.0
NOISE = 0.002 * RANGE
MIDDLE = RANGE / 2
OPTIONS = {"inputs": "u", "outputs": "y", "limits": "0:100"}

Columns = dict[str, np.ndarray]


@dataclass(frozen=True)
class Log:
    """`columns` are time, u and y: a source for ddlpv, together with `OPTIONS`."""

    process: Process
    columns: Columns


def record(
    process: Process,
    law: Callable[[int, float], float],
    load: np.ndarray,
    random: np.random.Generator,
    unlogged: int = 0,
) -> Columns:
    """From rest at the middle of both ranges. `law(k, y)` gives u, both as offsets from there."""
    A, B, C = process.sampled
    x, y, u = np.zeros(len(A)), NOISE * random.normal(size=len(load)), np.zeros(len(load))
    for k in range(len(load)):
        y[k] += C[0] @ x
        u[k] = np.clip(law(k, y[k]), -MIDDLE, MIDDLE)
        x = A @ x + B[:, 0] * (u[k] + load[k])
    time = process.sample_time * np.arange(len(load) - unlogged)
    return {"time": time, "u": MIDDLE + u[unlogged:], "y": MIDDLE + y[unlogged:]}


def _samples(process: Process, residence_times: float) -> int:
    return round(residence_times * process.residence_time / process.sample_time)


def five_steps(process: Process, random: np.random.Generator) -> Columns:
    """A rest, then five steps of the input, each held for three to four residence times."""
    levels = np.array([0, 20, -15, 30, -25, 10]) * random.uniform(0.7, 1.2, 6)
    u = np.repeat(levels, [_samples(process, random.uniform(3, 4)) for _ in levels])
    return record(process, lambda k, y: u[k], np.zeros(len(u)), random)


def one_step(process: Process, random: np.random.Generator) -> Columns:
    """Ten samples of rest, then one step of 20, held for three to five residence times."""
    u = np.r_[np.zeros(10), np.full(_samples(process, random.uniform(3, 5)), 20.0)]
    return record(process, lambda k, y: u[k], np.zeros(len(u)), random)


def old_pi(process: Process) -> np.ndarray:
    """Half of SIMC's gains. A resonant plant bears less, and an unstable one needs all."""
    unstable = min(process.lags, default=0) < 0
    return np.array(process.simc) * (-1 if unstable else min(0.5, process.damping))


def under_pi(
    process: Process, random: np.random.Generator, move: float = 5.0, wander: float = 1.0
) -> Columns:
    """Twenty residence times under a cautious PI, with three moves of the set-point.

    The load on the input has an RMS of `wander`, and forgets in four residence times. The log
    starts while the loop runs.
    """
    unlogged, length = _samples(process, 4), _samples(process, 24)
    pole = np.exp(-1 / unlogged)
    load = wander * lfilter([np.sqrt(1 - pole**2)], [1, -pole], random.normal(size=length))
    set_point = np.zeros(length)
    for share, sign in ((0.2, 1), (0.6, -1), (0.8, 1)):
        start = unlogged + round((share + random.uniform(-0.03, 0.03)) * (length - unlogged))
        set_point[start:] += sign * move * random.uniform(0.8, 1.6)
    kp, ki = old_pi(process)
    total = 0.0

    def law(k: int, y: float) -> float:
        nonlocal total
        total += ki * process.sample_time * (set_point[k] - y)
        return kp * (set_point[k] - y) + total

    return record(process, law, load, random, unlogged)


def no_moves(process: Process, random: np.random.Generator) -> Columns:
    """Under the PI with its set-point still: the input only answers the output."""
    return under_pi(process, random, move=0.0)


def disconnected(process: Process, random: np.random.Generator) -> Columns:
    """Five steps of an input that never reached the plant, whose load wanders."""
    u = five_steps(process, random)["u"]
    pole = np.exp(-1 / _samples(process, 4))
    load = 3 * lfilter([np.sqrt(1 - pole**2)], [1, -pole], random.normal(size=len(u)))
    return record(process, lambda k, y: 0.0, load, random) | {"u": u}


KINDS = {"five steps": five_steps, "one step": one_step, "under a PI": under_pi}
UNINFORMATIVE = {"no set-point moves": no_moves, "a disconnected input": disconnected}


def make(process: Process, kind: str, seed: int) -> Log:
    """The seed gives the gain, the sample time, the excitation and the noise."""
    random = np.random.default_rng([seed, zlib.crc32(f"{process.name} {kind}".encode())])
    varied = process.varied(random)
    varied = replace(varied, gain=varied.gain * process.gain)
    return Log(varied, (KINDS | UNINFORMATIVE)[kind](varied, random))
