"""synthesize, inspect and verify, as a user types them."""

import json
import subprocess
import sys

import numpy as np
import pytest
from support.plants import Lpv, assert_holds, lab_controller, record
from support.recordings import SHARED, needs_shared

from ddlpv import Controller
from ddlpv.cli.main import COMMANDS, main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*words):
        try:
            status = main(list(map(str, words)))
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


def table(name, columns):
    rows = np.column_stack(list(columns.values()))
    np.savetxt(name, rows, delimiter=",", header=",".join(columns), comments="")
    return name


def test_from_a_table_to_a_verified_file(run):
    status, out, _ = run("synthesize", table("a.csv", record()), "-o", "c.yaml")
    assert status == 0
    assert "Certificate: robust" in out
    np.testing.assert_allclose(
        Controller.load("c.yaml").gain([1]), lab_controller().gain([1]), 1e-3
    )
    assert "The certificate holds" in run("verify", "c.yaml")[1]
    assert "The recording fits" in run("verify", "c.yaml", table("b.csv", record(seed=1)))[1]
    status, out, error = run("verify", "c.yaml", table("c.csv", record(disc_b=20)))
    assert (status, out) == (1, "")
    assert "the rig has changed" in error


def test_any_plant_by_flags_with_json(run):
    plant = Lpv.random(0, 2, 1, 2)
    flags = [
        "--states",
        "x0,x1",
        "--inputs",
        "u0",
        "--sample-time",
        "0.1",
        "--q",
        "1,1",
        "--r",
        "1",
        "--json",
    ]
    flags += ["--scheduling", "p0:-1:1", "--scheduling", "(p1 + 0)^1:-1:1"]
    status, out, _ = run("synthesize", table("a.csv", plant.record(80)), "-o", "c.yaml", *flags)
    controller = Controller.load("c.yaml")
    assert status == 0
    assert json.loads(out)["certificate"]["bound"] == controller.certificate.bound
    plant.assert_certified(controller)
    assert json.loads(run("verify", "c.yaml", "a.csv", "--json")[1])["misfit"] < 1
    assert json.loads(run("inspect", "a.csv", *flags)[1])["good"] is True


def test_several_recordings_and_a_range_that_starts_below_zero(run):
    names = [table(f"{seed}.csv", record(seed=seed)) for seed in range(2)]
    status, out, _ = run("synthesize", *names, "--limits", "-8:10", "-o", "c.yaml")
    assert status == 0
    assert "196 recorded transitions" in out
    assert Controller.load("c.yaml").plant.limits == ((-8, 10),)
    assert "The recording fits" in run("verify", "c.yaml", *names)[1]
    assert "196 transitions" in run("inspect", *names)[1]


def test_inspect_gives_a_verdict_on_bad_data_too(run):
    status, out, _ = run("inspect", table("a.csv", record(amplitude=0)))
    assert status == 0
    assert "Verdict: not good enough" in out
    assert "motor off" in out


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("synthesize off.csv -o c.yaml", "motor off"),
        ("synthesize absent.csv -o c.yaml", "absent.csv"),
        ("synthesize a.csv -o a.csv", "not a controller file"),
        ("synthesize a.csv -o c.yaml --q four", "q must be a number"),
        ("synthesize a.csv -o c.yaml --objectve l2", "did you mean '--objective'"),
        ("synthesize a.csv -o c.yaml --config a.csv", "not a ROS parameter file"),
        ("synthesise a.csv", "did you mean 'synthesize'"),
        ("verify a.csv", "not a ddlpv controller file"),
        ("verify", "required"),
    ],
)
def test_a_refusal_is_one_line_and_leaves_the_folder_alone(run, tmp_path, words, cause):
    table("a.csv", record())
    table("off.csv", record(amplitude=0))
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    status, out, error = run(*words.split())
    assert status != 0
    assert (out, error.count("\n")) == ("", 1)
    assert cause in error
    assert before == {path: path.read_bytes() for path in tmp_path.iterdir()}


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_help(run, command):
    status, out, _ = run(command, "--help")
    assert status == 0
    assert f"usage: ddlpv {command}" in out


def test_help_and_a_controller_need_neither_the_solver_nor_ros():
    program = """
import sys, ddlpv, ddlpv.cli.main
ddlpv.cli.main.main(["--help"])
ddlpv.Controller
sys.exit(", ".join({"cvxpy", "rclpy", "scipy", "matplotlib"} & set(sys.modules)) or 0)
"""
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")


@needs_shared
def test_the_real_rigs_recording_gives_a_controller_for_the_lab_disc(run):
    path = SHARED / "measured" / "disc-2024.csv"
    assert (
        run(
            "synthesize", path, *["--sample-time", "0.025", "--zero", "hanging", "-o", "real.yaml"]
        )[0]
        == 0
    )
    assert_holds(Controller.load("real.yaml"), within=0.01, sample_time=0.025)
