"""The controller file."""

import copy
import functools
import operator
from pathlib import Path

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from support.plants import Lpv, assert_holds, euler_disc, lab_controller, seeded

import ddlpv
from ddlpv import Controller
from ddlpv.errors import CertificateError, FileError


@functools.cache
def tree():
    return yaml.safe_load(lab_controller().dumps())


def edited(path, change):
    root = copy.deepcopy(tree())
    parent = functools.reduce(operator.getitem, path[:-1], root)
    parent[path[-1]] = change(parent[path[-1]])
    return yaml.safe_dump(root)


def others():
    plant = Lpv.random(0, 2, 3, 0)
    yield lab_controller()
    yield ddlpv.synthesize(euler_disc(), method="paper", objective="l2")
    yield ddlpv.synthesize(plant.record(60), **plant.options)


def test_a_saved_controller_comes_back_whole(tmp_path):
    for controller in others():
        controller.save(tmp_path / "c.yaml")
        loaded = Controller.load(tmp_path / "c.yaml")
        assert loaded.dumps() == controller.dumps()
        assert loaded.describe() == controller.describe()
        for state in ([0.3, 0], [0.2, -1]):
            np.testing.assert_array_equal(loaded.step(state, 0.5), controller.step(state, 0.5))


def test_a_file_of_format_1_still_opens_and_works():
    controller = Controller.load(Path(__file__).with_name("released") / "format-1.yaml")
    assert controller.certificate.kind == "robust"
    assert_holds(controller)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_file_edited_on_windows_opens(tmp_path, encoding):
    text = "# réglé à 20 °C\n" + lab_controller().dumps().replace("law: tracking", "law: plain")
    (tmp_path / "c.yaml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    loaded = Controller.load(tmp_path / "c.yaml")
    assert loaded.law == "plain"
    np.testing.assert_array_equal(loaded.gain([1]), lab_controller().gain([1]))


def test_the_limit_may_be_edited():
    assert Controller.loads(edited(["limits"], lambda _: [3])).step([2, 0], 0).tolist() == [-3]


@pytest.mark.parametrize(
    ("path", "change"),
    [
        (["gains", 0, 0, 0], lambda k: -k),
        (["gains", 1, 0, 0], lambda k: 1.5 * k),
        (["certificate", "bound"], lambda bound: bound / 2),
        (["certificate", "lyapunov", 0, 0], lambda entry: -entry),
        (["certificate", "lyapunov", 0, 1], lambda entry: 1.01 * entry),
        (["certificate", "input_weight", 0, 0], lambda r: 1.01 * r),
        (["certificate", "multipliers", 0], lambda epsilon: 0),
        (["plants", "left", 1, 0], lambda radius: 2 * radius),
        (["plant", "scheduling", 0], lambda _: "sinc(theta):-0.22:2:theta"),
    ],
)
def test_the_eigenvalue_check_catches_an_edit(path, change):
    with pytest.raises(CertificateError, match="the certificate does not hold"):
        Controller.loads(edited(path, change))


@pytest.mark.parametrize(
    ("path", "value"),
    [
        (["sample_time"], 0.025),
        (["observer", "gain"], 0.9),
        (["plant", "scheduling", 0], "cos(theta):-0.22:1:theta"),
        (["plants", "left"], [[0, 0], [0, 0]]),
        (["data", "noise"], [1, 1]),
    ],
)
def test_the_checksum_catches_an_edit_of_the_premises(path, value):
    with pytest.raises(CertificateError, match="was edited"):
        Controller.loads(edited(path, lambda _: value))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not a ddlpv controller file"),
        ("t,theta\n0,1", "not a ddlpv controller file"),
        ("format: 4", "upgrade ddlpv"),
        ("format: 1\nplant:\n\tstates: []", "line 3.*not tabs"),
        ("format: 1", "plant is missing"),
        ("format: 1\nformat: 1", "line 2.*repeated"),
        ("format: !!python/object/apply:os.getcwd []", "not valid YAML"),
        ("a: &a [1]\nb: [*a, *a]", "alias"),
        ("[" * 50 + "]" * 50, "nested deeper"),
        ("#" * 3_000_000, "larger than"),
    ],
    ids=lambda value: value[:20],
)
def test_other_text_is_refused_with_its_cause(text, message):
    with pytest.raises(FileError, match=message):
        Controller.loads(text)


def test_a_misspelt_entry_is_refused():
    with pytest.raises(FileError, match="did you mean 'limits'"):
        Controller.loads(lab_controller().dumps() + "limit: [3]\n")


def paths(node, path=()):
    items = enumerate(node) if isinstance(node, list) else getattr(node, "items", list)()
    for key, child in items:
        yield (*path, key)
        yield from paths(child, (*path, key))


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8) | st.dates(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=5,
)


def assert_refused_or_sound(text):
    try:
        controller = Controller.loads(text)
    except ddlpv.Error as error:
        message = str(error)
    else:
        message = Controller.loads(controller.dumps()).describe()[0]
        assert abs(controller.step([0.3, 0], 0)[0]) <= controller.plant.limits[0]
    assert "\n" not in message


@pytest.mark.filterwarnings("error")
@seeded(150)
@given(data=st.data(), value=VALUES)
def test_any_entry_replaced_by_anything_raises_only_our_error(data, value):
    assert_refused_or_sound(edited(data.draw(st.sampled_from([*paths(tree())])), lambda _: value))


@seeded(80)
@given(place=st.floats(0, 1), cut=st.integers(0, 3000), insert=st.text(max_size=4))
def test_any_damage_to_the_text_raises_only_our_error(place, cut, insert):
    text = lab_controller().dumps()
    at = int(place * len(text))
    assert_refused_or_sound(text[:at] + insert + text[at + cut :])


def test_a_name_stays_text_in_the_file():
    name, plant = "x\nlaw: oops \x1b[2J", Lpv.random(0, 1, 1, 0)
    data = plant.record(60)
    controller = ddlpv.synthesize({name: data["x0"], **data}, **plant.options | {"states": [name]})
    assert Controller.loads(controller.dumps()).plant.states == (name,)
    assert all(line.isprintable() for line in controller.describe())


def test_saving_never_replaces_a_recording(tmp_path):
    (tmp_path / "run.csv").write_text("t,theta,u\n")
    with pytest.raises(FileError, match="not a controller file"):
        lab_controller().save(tmp_path / "run.csv")
    assert (tmp_path / "run.csv").read_text() == "t,theta,u\n"
    with pytest.raises(FileError, match="cannot write"):
        lab_controller().save(tmp_path / "run.csv" / "c.yaml")
    assert [path.name for path in tmp_path.iterdir()] == ["run.csv"]
