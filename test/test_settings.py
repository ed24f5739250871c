"""Settings take what ROS's YAML, flags and Python give."""

from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.plants import seeded

from ddlpv.config import addresses
from ddlpv.errors import SettingError
from ddlpv.settings import Settings, setting


@dataclass(frozen=True)
class Group(Settings):
    rate: float = setting(1.0, "A number.", low=0, high=10)
    count: int | None = setting(None, "A whole number, or nothing.")
    weights: tuple[float, ...] = setting((), "A list.")
    flag: bool = setting(False, "A switch.")
    mode: str = setting("a", "A choice.", choices=("a", "b"))


@pytest.mark.parametrize(
    ("name", "value", "wanted"),
    [
        ("rate", 1, 1.0),
        ("rate", "5e-06", 5e-6),
        ("rate", np.float32(2), 2.0),
        ("count", 3.0, 3),
        ("count", "", None),
        ("weights", "4, 0.1", (4.0, 0.1)),
        ("weights", "[4, 1e-3]", (4.0, 1e-3)),
        ("weights", ["4,5", 6], (4.0, 5.0, 6.0)),
        ("weights", np.eye(2), (1.0, 0.0, 0.0, 1.0)),
        ("weights", 2, (2.0,)),
        ("weights", "", ()),
        ("flag", "True", True),
    ],
)
def test_a_value_is_taken_in_any_usual_form(name, value, wanted):
    assert repr(getattr(Group.parse({name: value}), name)) == repr(wanted)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"rate": True}, "must be a number"),
        ({"rate": "inf"}, "must be a number"),
        ({"rate": ""}, "must be a number"),
        ({"rate": 11}, "at most 10"),
        ({"count": 1.5}, "whole number"),
        ({"flag": 2}, "true or false"),
        ({"mode": "c"}, "one of a, b"),
        ({"wieghts": 1}, "did you mean 'weights'"),
    ],
)
def test_a_bad_value_is_refused(given, message):
    with pytest.raises(SettingError, match=message):
        Group.parse(given)


@seeded(150)
@given(
    name=st.sampled_from(sorted(Group.declared())),
    value=st.recursive(st.none() | st.integers() | st.floats() | st.text(), st.lists, max_leaves=4),
)
def test_any_value_is_refused_or_parses_to_itself_again(name, value):
    try:
        group = Group.parse({name: value})
    except SettingError:
        return
    assert Group.parse({name: getattr(group, name)}) == group


@pytest.mark.parametrize(
    ("pattern", "namespace", "wanted"),
    [
        ("/**", "", True),
        ("/**/driver", "a/b", True),
        ("/driver", "left", True),
        ("/left/driver", "/left", True),
        ("/left/driver", "right", False),
        ("/*/driver", "", False),
        ("/**/controller", "", False),
    ],
)
def test_a_section_addresses_its_node(pattern, namespace, wanted):
    assert addresses(pattern, "driver", namespace) == wanted
