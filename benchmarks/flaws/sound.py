"""Logs with no flaw. Many of them look as if they had one."""

from __future__ import annotations

import functools
import math
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.signal import lfilter

from benchmarks import DATA, batch, population, zoo
from benchmarks.trials import linear, textbook
from benchmarks.zoo import real, unseen
from ddlpv.control.excitation import Excitation
from ddlpv.identification.screening.screen import screen
from ddlpv.identification.screening.sensors import Screening, Sensors
from ddlpv.recordings.load import load
from ddlpv.recordings.options import ReadingOptions
from ddlpv.recordings.recording import Signal
from ddlpv.rigs.disc.simulation import Simulation

Columns = dict[str, np.ndarray]


@dataclass(frozen=True)
class Log:
    """Columns with a row a second, and what the user says of them."""

    columns: Columns
    sensors: Sensors = field(default_factory=lambda: Sensors(("y",), ("u",)))

    def screened(self) -> Screening:
        names, inputs = self.sensors.names, self.sensors.inputs
        signals = [Signal(name, held=name in inputs) for name in names + inputs]
        columns = {name: self.columns[name] for name in names + inputs}
        columns["time"] = self.columns.get("stamp", np.arange(len(columns[names[0]])))
        return screen(load(columns, signals, ReadingOptions(sample_time=1.0)), self.sensors)


def _steps(random: np.random.Generator, shortest: int = 40, rows: int = 1200) -> np.ndarray:
    """A rest at zero, and then levels between −1 and 1, each held for a random time."""
    count = rows // shortest + 1
    levels = np.append(0.0, random.uniform(-1, 1, count))
    return np.repeat(levels, random.integers(shortest, 4 * shortest, count + 1))[:rows]


def _lags(random: np.random.Generator, u: np.ndarray) -> np.ndarray:
    """The answer of one to three lags with a delay, and a gain of one."""
    y = lfilter([0] * random.integers(1, 9) + [1], [1], u)
    for pole in np.exp(-1 / random.uniform(2, 30, random.integers(1, 4))):
        y = lfilter([1 - pole], [1, -pole], y)
    return y


def _noisy(random: np.random.Generator, y: np.ndarray) -> np.ndarray:
    return y + 10 ** random.uniform(-3.5, -1.7) * random.normal(size=len(y))


def coarse_sensor(random: np.random.Generator) -> Log:
    """Of 20 to 200 counts, with noise of less than a count, or none."""
    u, count = _steps(random), 1 / random.uniform(10, 100)
    noise = random.choice([0, 0.1, 0.3, 0.5, 1]) * random.normal(size=len(u))
    return Log({"u": u, "y": (count * np.round(_lags(random, u) / count + noise) + 20).round(4)})


def slower_sensor(random: np.random.Generator) -> Log:
    """It gives a new reading once in two to ten rows."""
    u, rows = _steps(random), random.integers(2, 11)
    return Log({"u": u, "y": np.repeat(_noisy(random, _lags(random, u))[::rows], rows)[: len(u)]})


def exact_simulation(random: np.random.Generator) -> Log:
    """Of lags, or of an integrator. Half of them are saved with four decimals."""
    u = _steps(random, random.choice([1, 5, 40, 100]))
    y = _lags(random, u) if random.random() < 0.7 else lfilter([0, 0, 0.05], [1, -1], u)
    return Log({"u": u, "y": (20 + 10 * y).round(random.choice([4, 15]))})


def stiction(random: np.random.Generator) -> Log:
    """A joint with an encoder and a noise-free speed, which sticks for much of the time."""
    u, friction = _steps(random, random.choice([1, 10, 40])), random.uniform(0.1, 0.5)
    speeds = np.zeros(len(u))
    for k in range(len(u) - 1):
        free = 0.95 * speeds[k] + u[k]
        speeds[k + 1] = math.copysign(max(abs(free) - friction, 0), free)
    counts = np.round(random.uniform(0.3, 30) * np.cumsum(speeds))
    columns = {"u": u, "angle": counts * math.tau / 8192, "speed": speeds}
    return Log(columns, Sensors(("angle", "speed"), ("u",)))


def saturating_plant(random: np.random.Generator) -> Log:
    """The plant itself stops at a limit, and its sensor goes on showing noise, if it has any."""
    u = _steps(random)
    y = _lags(random, u)
    y = y.clip(max=np.quantile(y, random.uniform(0.6, 0.95)))
    return Log({"u": u, "y": _noisy(random, y) if random.random() < 0.7 else y})


def jumping_plant(random: np.random.Generator) -> Log:
    """It is quicker than its sampling. Its input makes steps, short pulses, or one step."""
    steps = _steps(random, random.choice([2, 10, 40]))
    pulses = np.convolve(random.random(1200) < 0.01, np.ones(random.integers(1, 9)), "same")
    u = [steps, steps, pulses, 1.0 * (np.arange(1200) > random.integers(5, 300))][
        random.integers(4)
    ]
    pole = random.choice([0, 0, 0.2, 0.5])
    y = lfilter([0] * random.integers(0, 20) + [1 - pole], [1, -pole], u + 0.2 * u**2)
    return Log({"u": u, "y": _noisy(random, y) if random.random() < 0.7 else y})


def uneven_stamps(random: np.random.Generator) -> Log:
    """A coarse sensor or a sticking joint, read at uneven times. Half have stamps that jitter."""
    log = coarse_sensor(random) if random.random() < 0.5 else stiction(random)
    rows = np.arange(len(log.columns["u"]))
    stamps = np.cumsum(random.uniform(0.6, 1.4, len(rows)))
    stamps = stamps[stamps < rows[-1]]
    taken = stamps + random.choice([0, 0.1]) * random.normal(size=len(stamps))
    columns = {"stamp": stamps, "u": log.columns["u"][stamps.astype(int)]}
    for name in log.sensors.names:
        count = np.diff(np.unique(log.columns[name].round(9))).min(initial=1.0)
        between = PchipInterpolator(rows, log.columns[name])(taken)
        columns[name] = count * np.round(between / count)
    return Log(columns, log.sensors)


def disc(random: np.random.Generator) -> Log:
    """Swinging or spinning, with its angle unwrapped."""
    seed = int(random.integers(10**6))
    rig = population.rig(seed)
    trace = Simulation(rig).excite(Excitation(rig.sample_time, seed=seed), random.choice([1, 10]))
    columns = {"u": trace.volts, "theta": trace.angle}
    return Log(columns, Sensors(("theta",), ("u",), whole_state=True))


def process(random: np.random.Generator, kind: str) -> Log:
    plants = batch.BATCH + batch.AWKWARD[:-2]
    plant = plants[random.integers(len(plants))]
    return Log(batch.make(plant, kind, int(random.integers(10**6))).columns)


def rig(random: np.random.Generator, kind: zoo.Kind) -> Log:
    made = zoo.make(kind, int(random.integers(10**6)))
    return Log(made.recording, Sensors(tuple(made.outputs), tuple(made.inputs)))


def measured_states(random: np.random.Generator, kind: str | None = None) -> Log:
    seed = int(random.integers(10**6))
    trial = textbook.trial(kind, seed) if kind else linear.trial(seed)
    states, inputs = (
        names.split(",") if isinstance(names := trial.options[key], str) else names
        for key in ("states", "inputs")
    )
    logged = tuple(name for name in states if name in trial.recording)
    return Log(trial.recording, Sensors(logged, tuple(inputs), whole_state=True))


Maker = Callable[[np.random.Generator], Log]
LOOKALIKES: dict[str, Maker] = {
    kind.__name__.replace("_", " "): kind
    for kind in (
        coarse_sensor,
        slower_sensor,
        exact_simulation,
        stiction,
        saturating_plant,
        jumping_plant,
        uneven_stamps,
        disc,
    )
}
PROCESSES: dict[str, Maker] = {kind: functools.partial(process, kind=kind) for kind in batch.KINDS}
RIGS: dict[str, Maker] = {name: functools.partial(rig, kind=k) for name, k in zoo.KINDS.items()}
UNSEEN: dict[str, Maker] = {n: functools.partial(rig, kind=k) for n, k in unseen.KINDS.items()}
STATES: dict[str, Maker] = {"random linear plant": measured_states}
TEXTBOOK: dict[str, Maker] = {k: functools.partial(measured_states, kind=k) for k in textbook.KINDS}


def generator(name: str, seed: int) -> np.random.Generator:
    return np.random.default_rng([seed, zlib.crc32(name.encode())])


def real_logs() -> Iterator[Log]:
    """The public recordings, where they are at hand."""
    if not real.HEATERS.exists():
        return
    yield Log(dict(np.load(DATA / "measured" / "disc-2024.npz")), Sensors(("th",), ("u",)))
    for path, inputs, outputs in (
        (real.HEATERS, (1, 2), (3, 4)),
        (real.ROTARY, (7,), (3, 4)),
        (DATA / "rigs" / "pendulum-disturbed.csv", (3,), (1, 2)),
    ):
        table = np.loadtxt(path, delimiter=",", skiprows=1)
        columns = {f"column {i}": values for i, values in enumerate(table.T)}
        yield Log(columns, Sensors(*(tuple(f"column {i}" for i in c) for c in (outputs, inputs))))
