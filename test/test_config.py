import itertools

import pytest

from ddlpv.config import node_parameters

# From the widest address to the closest.
PATTERNS = ["/**", "/left/**", "/**/driver", "/left/driver"]


@pytest.mark.parametrize(("wide", "close"), list(itertools.combinations(PATTERNS, 2)))
def test_the_closer_section_wins_wherever_it_stands(wide, close):
    for order in ([wide, close], [close, wide]):
        sections = {pattern: {"max_voltage": pattern} for pattern in order}
        for namespace in ("/left", None):
            found = node_parameters(sections, "driver", ["max_voltage"], namespace)
            assert found == {"max_voltage": close}


def test_only_a_shared_section_may_hold_names_that_the_node_does_not_know():
    sections = {"/**": {"width": 1, "port": 2}, "/driver": {"prot": 3}, "/right/driver": {"x": 4}}
    assert node_parameters(sections, "driver", ["port"], "/left") == {"port": 2, "prot": 3}
