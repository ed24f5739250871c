"""Long work shows a bar on a terminal, and nowhere else."""

import io
import os
import subprocess
import sys
import time

import pytest

from ddlpv import progress

SLOW = """
import time
from ddlpv.progress import progress
seen = [time.sleep(1.1 * (k == 1)) or k for k in progress(range(5), "reading", "lines")]
assert seen == [0, 1, 2, 3, 4]
"""


def test_a_terminal_gets_a_bar():
    pty, termios = pytest.importorskip("pty"), pytest.importorskip("termios")
    import fcntl

    screen, terminal = pty.openpty()
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, bytes([24, 0, 80, 0, 0, 0, 0, 0]))
    subprocess.run([sys.executable, "-c", SLOW], stderr=terminal, check=True)
    os.write(terminal, b"end")
    shown = b""
    while not shown.endswith(b"end"):
        shown += os.read(screen, 4096)
    os.close(screen)
    os.close(terminal)
    assert b"reading" in shown


def test_a_pipe_gets_nothing():
    assert subprocess.run([sys.executable, "-c", SLOW], capture_output=True).stderr == b""


def test_a_terminal_is_told_of_a_long_step_while_it_lasts(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(progress, "PATIENCE", 0.01)
    monkeypatch.setattr(sys, "stderr", screen := Terminal())
    with progress.status("designing", 120) as say:
        say("candidate 2")
        while "of at most 120 s; candidate 2" not in screen.getvalue():
            time.sleep(0.01)
    assert screen.getvalue().endswith(" \r")
