import subprocess
import sys

import numpy as np
import pytest
from support.nodes import DDLPV, needs_ros

from ddlpv import Controller
from ddlpv.cli.folder import prepare
from ddlpv.errors import FileError
from ddlpv.report.disc.metrics import assess
from ddlpv.report.disc.run import read_run

BAGS = ("excitation", "disturbance", "tracking")
NO_RCLPY = "import sys; sys.modules['rclpy'] = None; import ddlpv.__main__"


def demo(command, out):
    result = subprocess.run([*command, "demo", "--out", out], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result.stdout


@pytest.fixture(scope="module")
def offline(tmp_path_factory):
    out = tmp_path_factory.mktemp("demo")
    return out, demo([sys.executable, "-c", NO_RCLPY], out)


def test_without_rclpy_the_demo_says_so_once_and_leaves_everything(offline):
    out, output = offline
    assert output.count("rclpy") == 1
    assert {path.name for path in out.iterdir()} == {"controller.yaml", "report.html", *BAGS}
    assert Controller.load(out / "controller.yaml").certificate.kind == "robust"
    assert all(name in (out / "report.html").read_text() for name in ("quadratic", "l2"))
    assert assess(read_run(out / "tracking")).worst_error < 0.0063
    assert "chatter" in output
    assert "chatters" not in output


@needs_ros
def test_the_nodes_in_lockstep_give_exactly_what_the_run_without_them_does(offline, tmp_path):
    out, output = offline
    assert demo(DDLPV, tmp_path).splitlines()[1:-1] == output.splitlines()[1:-1]
    assert (tmp_path / "controller.yaml").read_text() == (out / "controller.yaml").read_text()
    for bag in BAGS:
        nodes, alone = read_run(tmp_path / bag), read_run(out / bag)
        assert nodes.gains == alone.gains
        assert bool(nodes.gains) == (bag != "excitation")
        for signal in ("time", "angle", "reference", "volts"):
            assert np.array_equal(getattr(nodes, signal), getattr(alone, signal)), (bag, signal)


def test_earlier_runs_are_moved_aside_and_other_files_stay(tmp_path, capsys):
    (tmp_path / "notes.txt").write_text("mine")
    for run in "12":
        (prepare(str(tmp_path), ["report.html"]) / "report.html").write_text(run)
    assert (tmp_path / "earlier-1" / "report.html").read_text() == "1"
    assert (tmp_path / "notes.txt").exists()
    assert capsys.readouterr().out.count("earlier-1") == 1
    with pytest.raises(FileError, match="another --out"):
        prepare(str(tmp_path / "notes.txt"), [])
