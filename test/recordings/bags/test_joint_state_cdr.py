"""The shortcut for JointState messages agrees with the library that it bypasses."""

from hypothesis import given
from hypothesis import strategies as st
from support.bags import Message, serialize
from support.plants import seeded

from ddlpv.recordings.bags.joint_state_cdr import JointStateCdr

values = st.lists(st.floats(allow_nan=False), max_size=3).map(tuple)
texts = st.text("aé_", max_size=9)
messages = st.builds(
    Message,
    topic=st.just(""),
    received=st.just(0),
    stamp=st.integers(-(10**18), 2 * 10**18),
    names=st.lists(texts, max_size=3),
    position=values,
    velocity=values,
    effort=values,
    data=st.none(),
    frame=texts,
)


def shape(message):
    return message.frame, message.names, [len(field) for field in message[4:7]]


@seeded(150)
@given(message=messages, other=messages)
def test_it_reads_its_own_layout_and_no_other(message, other):
    layout = JointStateCdr(*shape(message))
    wanted = (*divmod(message.stamp, 10**9), *message.position, *message.velocity, *message.effort)
    assert layout.numbers(serialize(message)[1]) == wanted
    swapped = message._replace(velocity=message.effort, effort=message.velocity)
    for changed in (other, swapped, message._replace(names=message.names[::-1])):
        assert (layout.numbers(serialize(changed)[1]) is None) == (shape(changed) != shape(message))
