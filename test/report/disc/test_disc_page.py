"""The page, and the two commands that write it."""

import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from support.bags import EPOCH, PERIOD, Message, applied, floats, states, write_bag
from support.pages import NASTY, Page
from support.recordings import clean

import ddlpv
from ddlpv.cli.main import main
from ddlpv.report import figures
from ddlpv.report.disc import figures as disc_figures
from ddlpv.report.disc.evaluation import evaluate
from ddlpv.report.disc.metrics import assess
from ddlpv.report.disc.page import write_report
from ddlpv.report.disc.run import read_run
from ddlpv.rigs.disc import experiments
from ddlpv.rigs.options import DriveOptions


@pytest.fixture(scope="module")
def evaluation():
    return evaluate("robust", ddlpv.synthesize(clean()), DriveOptions())


@pytest.fixture
def controller_file(evaluation, tmp_path):
    evaluation.controller.save(tmp_path / "c.yaml")
    return str(tmp_path / "c.yaml")


def as_messages(run, gains):
    """The run as the nodes publish it, after 30 idle samples."""
    messages = [Message("/rig/gains", EPOCH, data=gains)]
    for k in range(-30, len(run.time)):
        at, row, mode = EPOCH + k * PERIOD, max(k, 0), "idle" if k < 0 else "control"
        sample = Message("/rig/joint_states", at + 10**5, at, ("disc",))
        volts = (run.volts[row],)
        messages += [
            sample._replace(position=(run.angle[row],), velocity=(run.speed[row],)),
            sample._replace(topic="/rig/scheduling", names=("p",), position=(0.25,)),
            sample._replace(topic="/rig/command", position=(run.reference[row],), frame=mode),
            sample._replace(topic="/rig/applied", received=at + 2 * 10**6, effort=volts),
        ]
    return messages


def test_the_page_is_self_contained_and_holds_this_run(evaluation, tmp_path):
    other = replace(evaluation, name=NASTY, disturbance=None)
    data = read_run(write_bag(tmp_path / "data"))
    write_report(tmp_path / "page.html", [evaluation, other], data, title=NASTY, subtitle=NASTY)
    page = Page(tmp_path / "page.html")
    page.assert_self_contained()
    assert (page.count("svg", "plot"), page.count("div", "disc"), page.count("img")) == (3, 2, 0)
    assert page.source.count(f"fill: {figures.SHADE}") == 4 * len(experiments.PUSHES)
    assert page.text.count(NASTY) >= 6
    assert "|".join(f"{hold.error:.4f}" for hold in assess(evaluation.tracking).holds) in page.text
    for line in evaluation.controller.describe():
        assert line.strip() in page.text.replace(": |", ": ")
    steps, pushes = page.scenes
    assert (list(steps), list(pushes)) == (["0", "1"], ["0"])
    np.testing.assert_allclose(
        pushes["0"]["angle"], 1000 * evaluation.disturbance.angle[::2], atol=0.51
    )


def test_a_swing_up_is_timed_only_from_hanging(evaluation):
    upright = replace(evaluation.tracking, controlled=evaluation.tracking.time > 1)
    assert 0.3 < evaluation.swing_up < 1
    assert np.isnan(replace(evaluation, disturbance=None, tracking=upright).swing_up)


def test_a_recorded_run_measures_as_the_simulated_one(evaluation, tmp_path):
    bag = write_bag(tmp_path / "run", as_messages(evaluation.disturbance, "text"))
    run = read_run(bag, push=experiments.push)
    assert (run.controlled.sum(), run.gains) == (2000, "text")
    np.testing.assert_array_equal(run.pushed[30:], evaluation.disturbance.pushed)
    np.testing.assert_array_equal(run.scheduling, 0.25)
    np.testing.assert_allclose(run.latency, 0.002)
    assert assess(run).summary() == assess(evaluation.disturbance).summary()


def test_report_shows_errors_timing_and_the_recorded_controller(evaluation, tmp_path, monkeypatch):
    messages = as_messages(evaluation.tracking, evaluation.controller.dumps())
    lost = [m for m in messages if m.stamp != EPOCH + 100 * PERIOD]
    bag = write_bag(tmp_path / "run", lost).rename(tmp_path / NASTY)
    monkeypatch.chdir(tmp_path)
    assert main(["report", str(bag)]) == 0
    page = Page(tmp_path / f"{NASTY}.html")
    assert (page.count("svg", "plot"), page.count("img")) == (2, 0)
    for wanted in (
        NASTY,
        "3π/4",
        "Interval|10.00 ms|10.00 ms|10.00 ms|20.00 ms",
        "Latency|2.00 ms",
        "100 Hz; 1 of",
        "Guaranteed",
    ):
        assert wanted in page.text


FOREIGN = {
    "no voltage": (lambda: states(), "no voltage"),
    "two samples": (lambda: states()[:2] + applied()[:1], "2 samples"),
    "bad gains": (lambda: [*states(), Message("/gains", EPOCH, data=NASTY)], "cannot be used"),
    "plain numbers": (
        lambda: [*states(), *floats("/u"), Message("/reference", EPOCH + 100 * PERIOD, data=0.625)],
        "1.0 to 3.0 s|0.625",
    ),
    "open loop": (
        lambda: states() + [m._replace(topic="/command", frame="excite") for m in applied()],
        "never closed",
    ),
}


@pytest.mark.parametrize("form", FOREIGN)
def test_report_draws_any_bag_with_an_angle(form, tmp_path):
    messages, wanted = FOREIGN[form]
    bag = write_bag(tmp_path / "run", messages())
    assert main(["report", str(bag), "-o", str(tmp_path / "page.html")]) == 0
    assert wanted in Page(tmp_path / "page.html").text


def test_a_page_never_replaces_a_recording(controller_file, tmp_path, capsys):
    bag = write_bag(tmp_path / "run")
    before = (bag / "run.mcap").read_bytes()
    assert main(["report", str(bag), "-o", str(bag / "run.mcap")]) == 1
    assert main(["simulate", controller_file, "-o", str(bag / "run.mcap")]) == 1
    assert main(["report", controller_file]) == 1
    assert (bag / "run.mcap").read_bytes() == before
    assert re.search("not a page.*not a page.*not a bag", capsys.readouterr().err, re.DOTALL)


def test_a_disc_that_came_round_is_drawn_at_its_set_point(evaluation):
    run = evaluation.disturbance
    turned = replace(run, angle=run.angle + 2 * np.pi * (1 + (run.time > 8)))
    np.testing.assert_allclose(disc_figures._angle(turned), run.angle, atol=1e-12)


def test_a_long_run_is_thinned_without_losing_a_spike():
    time, values = np.arange(360_000) * 0.01, np.zeros(360_000)
    values[[123_457, 300_001]] = 7, -3
    thin_time, thin = figures.thinned(time, values)
    assert len(thin) == len(thin_time) <= figures.MOST_POINTS
    assert (thin.max(), thin.min()) == (7, -3)


def test_simulate_prints_the_errors_and_writes_the_page(
    evaluation, controller_file, tmp_path, capsys
):
    assert main(["simulate", controller_file, "-o", str(tmp_path / "page.html")]) == 0
    assert "\n".join(evaluation.lines()) in capsys.readouterr().out
    assert Page(tmp_path / "page.html").count("svg", "plot") == 2


def test_the_plain_law_holds_the_paper_disc_with_a_steady_error(controller_file, capsys):
    assert main(["simulate", controller_file, "--law", "plain", "--disc", "paper"]) == 0
    errors = re.search(r"error, rad(.*)", capsys.readouterr().out)[1].split()
    assert float(errors[0]) < 0.01 < 0.3 < float(errors[1])


@pytest.mark.parametrize("rig", [["--disc-b=-28"], ["--disc-b", "8"], ["--delay", "0.08"]])
def test_simulate_fails_on_a_disc_that_the_controller_does_not_hold(rig, controller_file, capsys):
    assert main(["simulate", controller_file, *rig]) == 1
    assert "does not hold" in capsys.readouterr().err


def test_the_measures_do_not_import_matplotlib():
    imports = "import sys, ddlpv.report.disc.evaluation, ddlpv.cli.simulate"
    code = f"{imports}; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
