"""`ddlpv learn --enable` on running nodes whose motor cannot lift the disc."""

import math

from support.nodes import needs_ros, running

pytestmark = needs_ros


def test_the_disc_stands_within_five_seconds_and_again_after_a_fall(tmp_path):
    from ddlpv.client.motion import move

    with running(tmp_path, {"driver": {"lockstep": True}}, single_process=True) as rig:
        # Lowered while the nodes run, so that only the driver knows of it.
        rig.client.set("driver", max_voltage=3)
        status, output = rig.learn(tmp_path / "learnt", "--enable")
        assert status == 0, output
        assert "upright" in output

        def off():
            return abs(math.remainder(rig.angle, math.tau))

        rig.client.set_reference(math.pi)
        rig.wait(lambda: off() > 3)
        rig.samples(100)
        rig.client.set_reference(0.0)
        for _ in range(25):  # five seconds
            rig.samples(20)
            if off() < 0.02 and abs(rig.client.latest["joint_states"].velocity[0]) < 1:
                break
        rig.samples(50)
        assert off() < 0.02
        assert abs(rig.client.latest["command"].effort[0]) <= 3
        assert "at rest" in move(rig.client, [0.1])
