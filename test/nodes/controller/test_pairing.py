from hypothesis import given
from hypothesis import strategies as st

from ddlpv.nodes.controller.pairing import MOST_WAITING, Pairing

STEP = 10**7
ARM = ["shoulder", "elbow"]


def of_arm():
    pairing = Pairing()
    pairing.expect(ARM)
    return pairing


@given(st.permutations(["shoulder", "elbow", "gripper"]), st.booleans())
def test_joints_are_taken_by_name_and_the_two_messages_in_either_order(names, sample_first):
    pairing, place = of_arm(), {"shoulder": 1.0, "elbow": 2.0, "gripper": 3.0}
    position, velocity = [place[n] for n in names], [-place[n] for n in names]
    steps = [
        lambda: pairing.scheduling(STEP, ["p"], [0.5]),
        lambda: pairing.sample(STEP, names, position, velocity, 0.0),
    ]
    first, second = (step() for step in (reversed(steps) if sample_first else steps))
    assert first is None
    assert (second.stamp, second.measured, second.p) == (STEP, [1, 2, -1, -2], [0.5])


def test_another_robots_sample_neither_pairs_nor_takes_the_place_of_ours():
    pairing = of_arm()
    pairing.scheduling(STEP, [], [])
    for names in (["left", "right"], [], ["elbow", "elbow"], ["shoulder", "wrist"]):
        assert pairing.sample(STEP, names, [9, 9], [9, 9], 0.0) is None
    assert pairing.sample(STEP, ARM, [1, 2], [3, 4], 0.0).measured == [1, 2, 3, 4]
    assert pairing.other_joints == 4


def test_malformed_messages_and_samples_whose_partner_never_comes_are_counted():
    pairing = of_arm()
    assert pairing.sample(STEP, ARM, [1, 2], [], 0.0) is None
    assert pairing.scheduling(STEP, ["p"], []) is None
    for k in range(1, MOST_WAITING + 4):
        pairing.sample(k * STEP, ARM, [1, 2], [3, 4], 0.0)
    assert (pairing.malformed, pairing.unpaired) == (2, 3)
    assert pairing.scheduling(STEP, [], []) is None
    assert pairing.scheduling(4 * STEP, [], [])
