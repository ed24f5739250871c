import pytest

from ddlpv.nodes.driver.commands import efforts_in, mismatch


@pytest.mark.parametrize(
    ("names", "efforts", "taken"),
    [
        ("b x a", [2, 9, 1], [1, 2]),
        ("", [1, 2], [1, 2]),
        ("x y", [8, 9], None),
        ("a x", [1, 9], [1]),
        ("a b b", [1, 2, 3], [1]),
        ("b a x", [2, 1], ()),
    ],
)
def test_efforts_are_taken_by_name(names, efforts, taken):
    assert efforts_in(names.split(), efforts, ["a", "b"]) == taken


def test_a_forward_controller_must_take_our_commands_for_the_same_joints_in_the_same_order():
    assert mismatch(["a", "b"], "effort", ("a", "b")) == mismatch([], "", ("a", "b")) == ""
    assert "actuated:=b,a" in mismatch(["b", "a"], "effort", ("a", "b"))
    assert "actuated:=a,b,c" in mismatch(["a", "b", "c"], "", ("a", "b"))
    assert "takes positions" in mismatch(["a", "b"], "position", ("a", "b"))
    assert mismatch(["a"], "velocity", ("a",)) == mismatch(["a"], "torque", ("a",), "effort") == ""
    assert "is effort, and not velocity" in mismatch(["a"], "effort", ("a",), "velocity")
