"""The four nodes and `ddlpv learn --enable` on each emulated board, in real time.

A busy host may cost samples, but cannot trip the guard or drop the disc: the guard's time-out is
long, the emulated disc freezes while the driver is stalled, and every wait is for a condition.
"""

import math
import subprocess

import pytest
from support.emulation import answer_at_once, emulate, until
from support.nodes import DDLPV, needs_ros, new_namespace, write_config

from ddlpv.bringup.arguments import Arguments
from ddlpv.bringup.plan import programs
from ddlpv.bringup.supervisor import Supervisor

pytestmark = needs_ros

HELD = 220  # readings in a row, which take in at least one garbled reply


def stays_upright(emulator):
    since = emulator.readings

    def held():
        nonlocal since
        if abs(math.remainder(emulator.angle, math.tau)) > 0.1:
            since = emulator.readings
        return emulator.readings - since > HELD

    until(held, "the disc to stay upright")


@pytest.mark.parametrize(
    ("board", "wiring"),
    [
        ("fugiboard", {}),
        ("arduino_bridge", {"reverse_motor": True}),
        ("roboclaw", {"reverse_encoder": True}),
    ],
)
def test_each_board_is_learnt_and_held_upright_through_garbled_replies(board, wiring, tmp_path):
    namespace, log = new_namespace(), tmp_path / "nodes.log"
    config = write_config(tmp_path / "unhurried.yaml", driver={"command_timeout": 10.0})
    # No client listens here: it would keep the emulator's thread from answering on time.
    with emulate(board, tmp_path, garble_every=300, max_stall=0.1, **wiring) as emulator:
        answer_at_once(emulator)
        arguments = Arguments(rig=board, port=emulator.port, namespace=namespace, config=config)
        with log.open("w") as output, Supervisor(programs(arguments), output):
            until(lambda: "synthesis]: ready" in log.read_text() and emulator.readings > 50)
            learn = [
                *DDLPV,
                "learn",
                "--enable",
                "--namespace",
                namespace,
                "--out",
                tmp_path / "out",
            ]
            learnt = subprocess.run(learn, capture_output=True, text=True, timeout=300)
            print(learnt.stdout)
            assert learnt.returncode == 0, learnt.stderr + log.read_text()
            faults = emulator.faults
            emulator.push(1.0)  # or dry friction alone might be holding it
            until(lambda: abs(math.remainder(emulator.angle, math.tau)) > 0.7, "the push")
            emulator.push(0.0)
            stays_upright(emulator)
            assert emulator.faults > faults
        assert emulator.volts == 0
    assert "tripped" not in log.read_text()
