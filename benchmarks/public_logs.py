"""Public logs of real rigs, each given to ddlpv as it was saved.

Nobody has these rigs here, so each loop is judged on a plain fit to the same log: two lags, a zero
and a delay, by least squares on the simulated output. It shares no code with ddlpv's estimator.
The files are read from `logs` in the folder that DDLPV_DATA names. docs/figures.md lists them.

    python -m benchmarks.public_logs
"""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import least_squares
from scipy.signal import lfilter, ss2tf

import ddlpv
from benchmarks import DATA, batch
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


def plain_fit(u: np.ndarray, y: np.ndarray, step: float) -> tuple[batch.Process, float]:
    """(the process, the share of the output's variance that it explains)."""

    def fitted(x: np.ndarray) -> tuple[batch.Process, np.ndarray]:
        lags = tuple(np.exp(x[:2]) * step)
        whole, part = divmod(x[2], 1.0)
        process = batch.Process("", lags, part * step, inverse=x[3] * lags[1], sample_time=step)
        numerator, denominator = ss2tf(*process.sampled, 0.0)
        late = np.r_[np.zeros(int(whole)), u - u[0]][: len(u)]
        starts = (np.exp(-np.arange(len(u)) * step / lag) for lag in lags)
        columns = np.column_stack([lfilter(numerator[0], denominator, late), np.ones(len(u))])
        if np.count_nonzero(np.diff(u)) > 1:  # a single step starts from rest
            columns = np.column_stack([columns, *starts])
        weights = np.linalg.lstsq(columns, y, rcond=None)[0]
        return replace(process, gain=weights[0], delay=x[2] * step), y - columns @ weights

    longest = np.log(len(u))
    bounds = [-2, -2, 0, -20], [longest + 2, longest + 2, len(u) / 4, 5]
    starts = [[lag, lag - 1, delay, 0] for lag in (1.5, longest - 2) for delay in (0.5, 3.5)]
    fits = (least_squares(lambda x: fitted(x)[1], start, bounds=bounds) for start in starts)
    process, left = fitted(min(fits, key=lambda fit: fit.cost).x)
    return process, 1 - left.var() / y.var()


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
    process, explained = plain_fit(u, y, recording.sample_time)
    verdict = batch.judge(process, batch.law_of(controller))
    stated = re.findall(r"peaks at (\d+\.?\d*)", said)[0]
    return [name, stated, f"{explained:.1%}", *(f"{value:.2f}" for value in verdict[:2])]


def main() -> None:
    if absent := [name for name in LOGS if not (FOLDER / name).is_file()]:
        print(f"Left out, since {FOLDER} lacks them: {', '.join(absent)}")
    header = ["log", "stated peak", "the fit explains", "peak on it", "load error ÷ SIMC's"]
    rows = (row(name, options) for name, options in LOGS.items() if name not in absent)
    print_table("Public logs, judged on a plain fit", header, rows)


if __name__ == "__main__":
    main()
