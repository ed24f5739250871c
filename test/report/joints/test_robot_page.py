"""`ddlpv report` on a robot's bag."""

import numpy as np
import pytest
from support.bags import EPOCH, PERIOD, Message, write_bag
from support.pages import NASTY, Page

from ddlpv.cli.main import main
from ddlpv.recordings.options import ReadingOptions
from ddlpv.report.joints.run import read_robot_run

JOINTS = ("shoulder", NASTY, "finger")
GOALS = np.array([0.5, -1.0])


def robot(joints=JOINTS):
    """Half a second of excitation, then two seconds in which each error falls as e^(−5t)."""
    messages, driven = [], joints[:2]
    for k in range(250):
        at, closed = EPOCH + k * PERIOD, k >= 50
        position = (*GOALS * (1 - np.exp(-0.05 * (k - 50))) * closed, 0.1)[: len(joints)]
        goals, efforts = tuple(GOALS * closed)[: len(driven)], (0.25, -0.75)[: len(driven)]
        mode = "control" if closed else "excite"
        messages += [
            Message("/joint_states", at, at, joints, tuple(9 + q for q in position)),
            Message("/arm/joint_states", at + 1, at, joints[::-1], position[::-1]),
            Message("/arm/command", at + 2, at, driven, goals, effort=efforts, frame=mode),
            Message("/arm/applied", at + 10**6, at, driven, effort=efforts),
        ]
    return messages


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    return write_bag(tmp_path_factory.mktemp("robot") / "run", robot())


def test_each_joint_is_measured_against_its_own_set_point(bag):
    run = read_robot_run(bag, ReadingOptions())
    holds = list(run.holds())
    assert [(h.joint, h.set_point, h.start) for h in holds] == [
        ("shoulder", 0.5, 0.5),
        (NASTY, -1.0, 0.5),
    ]
    np.testing.assert_allclose([h.settling for h in holds], np.log([25, 50]) / 5, atol=0.011)
    np.testing.assert_allclose([h.error for h in holds], np.abs(GOALS) * np.exp(-7.5), rtol=0.06)
    np.testing.assert_array_equal(run.efforts[NASTY], -0.75)
    np.testing.assert_allclose(run.latency, 0.001)


def test_the_page_draws_every_joint_and_no_disc(bag, tmp_path, capsys):
    assert main(["report", str(bag), "-o", str(tmp_path / "page.html")]) == 0
    page = Page(tmp_path / "page.html")
    page.assert_self_contained()
    assert (page.count("svg", "plot"), page.count("div", "disc"), page.count("img")) == (4, 0, 0)
    assert f"0.5 to 2.5 s|{NASTY}|-1|0.79 s|0.0006" in page.text
    assert "settled error at most 0.0006" in capsys.readouterr().out


def test_a_path_is_drawn_with_its_largest_error_and_a_step_is_no_path(bag, tmp_path):
    messages = []
    for k in range(200):
        at, goal = EPOCH + k * PERIOD, 0.005 * np.clip(k - 20, 0, 100) + (k > 150)
        position = goal + 0.004 * (k == 70) - (k > 150)
        messages += [
            Message("/joint_states", at, at, ("hip",), (position,)),
            Message("/command", at, at, ("hip",), (goal,), effort=(0.0,), frame="control"),
        ]
    moved = write_bag(tmp_path / "run", messages)
    assert read_robot_run(moved, ReadingOptions()).paths() == [slice(20, 121)]
    assert read_robot_run(bag, ReadingOptions()).paths() == []
    assert main(["report", str(moved), "-o", str(tmp_path / "page.html")]) == 0
    assert "hip: 0.0040" in Page(tmp_path / "page.html").text


def test_one_joint_is_chosen_by_name(bag):
    assert list(read_robot_run(bag, ReadingOptions(joint="shoulder")).positions) == ["shoulder"]
    assert main(["report", str(bag), "--joint", "wrist"]) == 1


@pytest.mark.parametrize(
    ("messages", "wanted"),
    [
        (robot(("shoulder",)), "one joint"),
        ([m for m in robot() if m.topic == "/joint_states"], "no closed loop"),
    ],
    ids=["one joint", "only the robot's own topic"],
)
def test_other_bags_of_robots_are_drawn(messages, wanted, tmp_path):
    bag = write_bag(tmp_path / "run", messages)
    assert main(["report", str(bag), "-o", str(tmp_path / "page.html")]) == 0
    assert wanted in Page(tmp_path / "page.html").text
