import pytest

from ddlpv.client.remappings import Remappings
from ddlpv.errors import NodeError


def test_a_topic_that_only_one_of_its_nodes_has_remapped_is_named():
    remappings = Remappings()
    remappings.add("driver", {"joint_states": "/disc"})
    remappings.add("scheduler", {"joint_states": "/disc", "scheduling": "/p"})
    with pytest.raises(NodeError, match=r"synthesis has joint_states as it is .* to /disc"):
        remappings.add("synthesis", {})
