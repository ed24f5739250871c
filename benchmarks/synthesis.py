"""The time that synthesis takes, beside the paper's program as printed."""

from __future__ import annotations

import multiprocessing
import statistics
import time
from collections.abc import Callable

import numpy as np
from cvxpy import SolverError

import ddlpv
from benchmarks import printed
from benchmarks.table import Row, show
from ddlpv.synthesis.design import warm_up

Shape = tuple[int, int, int]  # states, inputs, scheduling variables
Data = tuple[np.ndarray, np.ndarray, np.ndarray]

SMALL, TARGET = (4, 2, 3), (8, 3, 4)
LADDER = (SMALL, (5, 2, 3), (6, 2, 3), TARGET, (10, 4, 4), (12, 4, 4), (16, 4, 4), (20, 4, 4))
MINUTE = 60.0
PLANTS = 4
LEAST_RATIO = 100
REPEATS = 5  # ours takes so little that one stall of the computer would double it


def exact_data(shape: Shape, samples: int, seed: int) -> Data:
    """A random plant with A and B scheduled, just unstable at the middle of the box."""
    (nx, nu, n), random = shape, np.random.default_rng(seed)
    AB = random.normal(size=(n + 1, nx, nx + nu))
    AB[0, :, :nx] *= 1.02 / np.abs(np.linalg.eigvals(AB[0, :, :nx])).max()
    AB[1:] *= 0.25 / n / np.sqrt(nx)
    x, u, p = (random.uniform(-1, 1, (samples + 1, width)) for width in shape)
    for k in range(samples):
        x[k + 1] = np.tensordot([1, *p[k]], AB, 1) @ [*x[k], *u[k]]
    return x, u, p


def ours(x: np.ndarray, u: np.ndarray, p: np.ndarray, method: str = "paper") -> float:
    """The whole of `ddlpv.synthesize`: screening, the program, and the checks."""
    signals = {"x": x, "u": u, "p": p}
    names = {key: [f"{key}{i}" for i in range(values.shape[1])] for key, values in signals.items()}
    columns = {n: signals[key][:, i] for key in signals for i, n in enumerate(names[key])}
    controller = ddlpv.synthesize(
        columns,
        method=method,
        states=names["x"],
        inputs=names["u"],
        scheduling=[f"{name}:-1:1" for name in names["p"]],
        sample_time=1.0,
        q=1,
        r=1,
    )
    return controller.certificate.bound


def robust(x: np.ndarray, u: np.ndarray, p: np.ndarray) -> float:
    """The default method, on the same states with sensor noise added."""
    return ours(x + 1e-3 * np.random.default_rng(0).normal(size=x.shape), u, p, "robust")


def timed(solve: Callable[..., float], data: Data) -> tuple[float, float]:
    """(seconds, optimum)"""
    start = time.perf_counter()
    value = solve(*data)
    return time.perf_counter() - start, value


def side_by_side(data: Data) -> tuple[tuple[float, float], tuple[float, float]] | None:
    """None where the printed program makes the solver fail, and so has no time to compare."""
    mine = sorted(timed(ours, data) for _ in range(REPEATS))[REPEATS // 2]
    try:
        return mine, timed(printed.optimum, data)
    except SolverError:
        return None


def largest(solve: Callable[..., float], samples_per_unknown: int = 2) -> tuple[Shape, str]:
    """Climb the ladder until a problem takes over a minute. One that fails does not count."""
    reached, text = (0, 0, 0), "none"
    for shape in LADDER:
        data = exact_data(shape, samples_per_unknown * (1 + shape[2]) * sum(shape[:2]), 0)
        with multiprocessing.get_context("spawn").Pool(1, warm_up) as pool:
            pool.apply(time.time)  # the worker has started
            try:
                seconds, _ = pool.apply_async(timed, (solve, data)).get(MINUTE)
            except multiprocessing.TimeoutError:
                break
            except (ddlpv.Error, SolverError):
                continue
        reached, text = shape, f"{shape} in {seconds:.0f} s"
    return reached, text


def main() -> None:
    warm_up()
    pairs = [side_by_side(exact_data(SMALL, 40, seed)) for seed in range(PLANTS)]
    fast, slow = zip(*filter(None, pairs), strict=True)
    ratio = min(theirs[0] / mine[0] for mine, theirs in zip(fast, slow, strict=True))
    gap = max(abs(mine[1] / theirs[1] - 1) for mine, theirs in zip(fast, slow, strict=True))
    medians = [f"{statistics.median(run[0] for run in runs):.2f} s" for runs in (fast, slow)]
    target = f"≥ {LEAST_RATIO} ×"
    rows = [
        Row(f"time at {SMALL}", *medians, f"{ratio:.0f} × at worst", target, ratio >= LEAST_RATIO),
        Row("plants solved", f"{PLANTS} of {PLANTS}", f"{len(slow)} of {PLANTS}"),
        Row("optimum", "", "", f"within {gap:.3%}", "0.5 %", gap <= 0.005),
    ]
    for what, solve, samples, baseline in (
        ("largest in a minute", ours, 2, largest(printed.optimum)[1]),
        ("the same, robust method on noisy data", robust, 5, ""),
    ):
        shape, text = largest(solve, samples)
        rows.append(Row(what, text, baseline, "", f"≥ {TARGET}", shape >= TARGET))
    show("Synthesis, by (states, inputs, scheduling variables)", rows)


if __name__ == "__main__":
    main()
