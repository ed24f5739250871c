import contextlib
import os
import signal
import subprocess
import sys

import pytest
from support.emulation import BOARDS

from ddlpv.cli.main import main
from ddlpv.rigs.connection import connect
from ddlpv.rigs.options import DriveOptions


@pytest.mark.parametrize("board", BOARDS)
def test_it_serves_the_port_that_it_prints_obeys_typing_and_cleans_up(board, tmp_path):
    link = tmp_path / "port"
    command = [sys.executable, "-m", "ddlpv", "emulate", board, "--port", link, "--boot-time", "0"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    with subprocess.Popen(command, **pipes) as process:

        def say(line):
            print(line, file=process.stdin)
            return process.stdout.readline()

        try:
            port = process.stdout.readline().split("port:=")[1].strip()
            process.stdout.readline()
            patient = {"sample_time": 0.2, "reply_timeout": 5.0, "command_timeout": 10.0}
            options = DriveOptions(rig=board, port=port, **patient)
            with contextlib.closing(connect(options)) as rig:
                rig.write(4.0)
                assert "+4.00 V" in say("")
            assert "did you mean 'unplug'" in say("unplgu")
            assert "must be a number" in say("push far")
            assert ("has no estop" in say("estop")) == (board != "roboclaw")
            assert "the disc is" in say("encoder")
            say("unplug")
            assert not link.exists()
            say("plug")
            assert link.exists()
        finally:
            process.send_signal(signal.SIGTERM)
    assert process.returncode == 0
    assert not os.path.lexists(link)


def test_it_never_replaces_a_file(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    (tmp_path / "port").write_text("kept")
    assert main(["emulate", "roboclaw", "--port", str(tmp_path / "port")]) == 1
    assert "name another port" in capsys.readouterr().err
    assert (tmp_path / "port").read_text() == "kept"
