import pytest

from ddlpv.nodes.driver.commands import efforts_in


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
