"""Public logs of real rigs, each given to ddlpv as it was saved.

Nobody has these rigs here, so each loop is judged on a plain fit to the same log: two lags, a zero
and a delay, by least squares on the simulated output. A rig that cannot stand alone gets a long ARX
model instead. Neither shares code with ddlpv's estimator.
The files are read from `logs` in the folder that DDLPV_DATA names. docs/figures.md lists them.

    python -m benchmarks.public_logs
"""

from __future__ import annotations

import re
from typing import Any

import numpy as np
from scipy.optimize import least_squares
from scipy.signal import lfilter, ss2tf, tf2ss

import ddlpv
from benchmarks import DATA, batch
from benchmarks.batch.judge import sensitivity_peak
from benchmarks.batch.processes import Matrices
from benchmarks.table import print_table
from ddlpv.recordings.load import load
from ddlpv.recordings.options import ReadingOptions
from ddlpv.recordings.recording import Signal

FOLDER = DATA / "logs"
LOGS: dict[str, dict[str, Any]] = {
    "exchanger.csv": {"columns": "u=q,y=th", "sample_time": 1.0},
    "gas-furnace.csv": {"columns": "u=InputGasRate,y=CO2", "sample_time": 9.0},
    "heating_system.dat": {"columns": "u=2,y=3", "sample_time": 2.0},
    "dryer2.dat": {"columns": "u=2,y=5", "sample_time": 10.0},
    "StepTestData.csv": {"columns": "u=Q1,y=T1"},
    "ball-and-beam.csv": {"columns": "u=u,y=y", "sample_time": 0.1},
}
UNDER_FEEDBACK = ("ball-and-beam.csv",)
ARX_ORDER = 12


def two_lags(u: np.ndarray, y: np.ndarray) -> tuple[Matrices, float]:
    """(the plant, the share of the output's variance that it explains)."""

    def fitted(x: np.ndarray) -> tuple[float, np.ndarray]:
        lags = tuple(np.exp(x[:2]))
        whole, part = divmod(x[2], 1.0)
        process = batch.Process("", lags, part, inverse=x[3] * lags[1])
        numerator, denominator = ss2tf(*process.sampled, 0.0)
        late = np.r_[np.zeros(int(whole)), u - u[0]][: len(u)]
        starts = (np.exp(-np.arange(len(u)) / lag) for lag in lags)
        columns = np.column_stack([lfilter(numerator[0], denominator, late), np.ones(len(u))])
        if np.ptp(u[5:]):  # a single step starts from rest
            columns = np.column_stack([columns, *starts])
        weights = np.linalg.lstsq(columns, y, rcond=None)[0]
        return weights[0], y - columns @ weights

    longest = np.log(len(u))
    bounds = [-2, -2, 0, -20], [longest + 2, longest + 2, len(u) / 4, 5]
    starts = [[lag, lag - 1, delay, 0] for lag in (1.5, longest - 2) for delay in (0.5, 3.5)]
    fits = (least_squares(lambda x: fitted(x)[1], start, bounds=bounds) for start in starts)
    x = min(fits, key=lambda fit: fit.cost).x
    (gain, left), lags = fitted(x), tuple(np.exp(x[:2]))
    process = batch.Process("", lags, x[2], inverse=x[3] * lags[1], gain=gain)
    return process.sampled, 1 - left.var() / y.var()


def arx(u: np.ndarray, y: np.ndarray) -> tuple[Matrices, float]:
    """The same, where the share is that of one step's change."""
    past = [s[ARX_ORDER - age : -age] for s in (y, u) for age in range(1, ARX_ORDER + 1)]
    columns, now = np.column_stack([*past, np.ones(len(past[0]))]), y[ARX_ORDER:]
    weights = np.linalg.lstsq(columns, now, rcond=None)[0]
    A, B, C, _ = tf2ss(weights[ARX_ORDER:-1], np.r_[1.0, -weights[:ARX_ORDER]])
    return (A, B, C), 1 - (now - columns @ weights).var() / np.diff(y).var()


def overshoot(plant: Matrices, controller: ddlpv.Controller, steps: int) -> float:
    """After a set-point step of a fiftieth of the working range, from the middle of that range."""
    (A, B, C), form = plant, controller.design.velocity_form
    y0, u0 = form.rest(form.ranges[:, :1].mean(axis=0))
    x, size, highest = np.zeros(len(A)), np.ptp(form.ranges[:, 0]) / 50, 0.0
    controller.reset(applied=[u0])
    for _ in range(steps):
        highest = max(highest, y := C[0] @ x)
        x = A @ x + B @ (controller.step([y0 + y], [y0 + size]) - u0)
    return max(highest / size - 1, 0.0)


def row(name: str, options: dict[str, Any]) -> list[str]:
    try:
        controller = ddlpv.synthesize(FOLDER / name, inputs="u", outputs="y", **options)
    except ddlpv.Error as error:
        return [name, f"refused: {error}", "", "", ""]
    signals = [Signal("u", held=True), Signal("y")]
    recording = load(FOLDER / name, signals, ReadingOptions.parse(options))
    columns = max(recording.segments, key=lambda segment: len(segment.time)).columns
    u, y, said = columns["u"][:-1], columns["y"][:-1], " ".join(controller.describe())
    if "row earlier" in said:
        u, y = u[1:], y[:-1]
    plant, explained = (arx if name in UNDER_FEEDBACK else two_lags)(u, y)
    law = batch.law_of(controller)
    peak = sensitivity_peak(plant, law, round(law.step / recording.sample_time))
    stated, over = re.findall(r"peaks at (\d+\.?\d*)", said)[0], overshoot(plant, controller, 600)
    return [name, stated, f"{explained:.1%}", f"{peak:.2f}", f"{over:.0%}"]


def main() -> None:
    if absent := [name for name in LOGS if not (FOLDER / name).is_file()]:
        print(f"Left out, since {FOLDER} lacks them: {', '.join(absent)}")
    header = ["log", "stated peak", "the fit explains", "peak on it", "overshoot"]
    rows = (row(name, options) for name, options in LOGS.items() if name not in absent)
    print_table("Public logs, judged on a plain fit", header, rows)


if __name__ == "__main__":
    main()
