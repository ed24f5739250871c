"""The search: its order, its time limit, and several recordings."""

import os
import time
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from support.plants import assert_holds, lab_controller, record

import ddlpv
from ddlpv import deadline
from ddlpv.errors import DataError, InfeasibleError, SolverError
from ddlpv.synthesis import solver
from ddlpv.synthesis.options import Options
from ddlpv.synthesis.search import Attempt, Form, search


def run(names):
    """The candidate "a" is infeasible, and the design "b1" fails the higher-order test."""

    def designs(candidate, options):
        if candidate.name == "a":
            raise InfeasibleError("a")
        yield from [candidate.name + "1", candidate.name + "2"][: len(names) - 1]

    identification = SimpleNamespace(
        recording=None,
        unnamed_column=None,
        with_other_causes=str,
        higher_order_test=lambda candidate, design: DataError(design) if design == "b1" else None,
        diagnosis=lambda failures: DataError(" ".join(str(each.error) for each in failures)),
    )
    candidates = [SimpleNamespace(name=name) for name in names]
    attempts = (Attempt(candidate, partial(designs, candidate)) for candidate in candidates)
    return search(Form(None, lambda *_: attempts), identification, Options())


def test_the_first_design_that_passes_wins_and_else_every_failure_is_diagnosed():
    assert run("abc").design == "b2"
    with pytest.raises(DataError, match=r"^a b1$"):
        run("ab")


def test_a_search_that_runs_out_of_time_says_so():
    with pytest.raises(SolverError, match=r"time limit of 0\.001 s; raise --time-limit"):
        ddlpv.synthesize(record(), time_limit=0.001)


def test_a_large_solve_is_done_apart_and_gives_the_same_gains(monkeypatch):
    monkeypatch.setattr(solver, "LONG_ITERATION", 0)
    np.testing.assert_array_equal(
        ddlpv.synthesize(record()).design.gains, lab_controller().design.gains
    )


def test_work_that_never_looks_at_the_clock_is_ended(tmp_path):
    def endless():
        (tmp_path / str(os.getpid())).touch()
        time.sleep(600)

    with pytest.raises(deadline.OutOfTime), deadline.time_limit(0.3):
        deadline.run_apart(endless)
    for child in tmp_path.iterdir():
        with pytest.raises(ProcessLookupError):
            os.kill(int(child.name), 0)
    with pytest.raises(ChildProcessError):
        deadline.run_apart(lambda: 1 / 0)


def test_recordings_that_are_each_too_short_make_one_design():
    parts = [record(0.25, seed) for seed in range(5)]
    with pytest.raises(DataError):
        ddlpv.synthesize(parts[0])
    controller = ddlpv.synthesize(parts)
    assert controller.design.evidence.transitions == 5 * 23
    assert_holds(controller)


def test_the_limit_that_was_assumed_is_stated():
    assert "u is assumed to have a limit of ±10" in " ".join(lab_controller().describe())
    controller = ddlpv.synthesize(record(), limits="-8:10")
    assert controller.plant.limits == ((-8, 10),)
    assert "assumed to have" not in " ".join(controller.describe())
