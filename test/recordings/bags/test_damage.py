"""Whatever a source holds, reading it gives a sound recording or a ddlpv.Error, and no warning."""

import os
import struct

import numpy as np
import openpyxl
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st
from support.bags import Message, storage_file, write_bag, write_ros1
from support.plants import seeded
from support.recordings import clean, read

import ddlpv

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
EXAMPLES = int(os.environ.get("DDLPV_EXAMPLES", "60"))  # raise it for a longer search


def assert_sound_or_refused(source, **options):
    try:
        recording = read(source, **options)
    except ddlpv.Error:
        return
    assert recording.sample_time > 0
    assert recording.segments
    for segment in recording.segments:
        assert set(segment.columns) == {"theta", "omega", "u"}
        for values in segment.columns.values():
            assert values.shape == segment.time.shape
            assert np.isfinite(values).all()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A small sound file of each kind."""
    folder = tmp_path_factory.mktemp("damage")
    columns = {name: values[:40] for name, values in clean().items()}
    rows = np.column_stack(list(columns.values()))
    np.savetxt(folder / "csv", rows, "%.4f", ",", header=",".join(columns))
    scipy.io.savemat(folder / "mat", {"log": columns}, appendmat=False)
    with open(folder / "npz", "wb") as file:
        np.savez(file, **columns)
    book = openpyxl.Workbook()
    for row in [list(columns), *rows.tolist()]:
        book.active.append(row)
    book.save(folder / "xlsx")
    storage_file(write_bag(folder / "a")).rename(folder / "mcap")
    storage_file(write_bag(folder / "b", compression="storage")).rename(folder / "packed mcap")
    storage_file(write_bag(folder / "c", storage="sqlite3")).rename(folder / "sqlite")
    storage_file(write_bag(folder / "d", compression="file")).rename(folder / "zstd")
    write_ros1(folder / "ros1")
    return folder


KINDS = "csv,npz,xlsx,mcap,packed mcap,sqlite,zstd,ros1"
places = st.floats(0, 1) | st.floats(0, 0.05)


damage = st.tuples(
    st.lists(st.tuples(places, st.binary(min_size=1, max_size=8)), max_size=4),
    st.just(1.0) | places,
)


def damaged(file, edits, kept):
    data = bytearray(file.read_bytes())
    for place, patch in edits:
        start = int(place * len(data))
        data[start : start + len(patch)] = patch
    file.with_name("damaged").write_bytes(data[: int(kept * len(data))])
    return file.with_name("damaged")


@pytest.mark.parametrize("kind", KINDS.split(","))
@seeded(EXAMPLES // 3)
@given(damage=damage)
def test_a_damaged_file(folder, kind, damage):
    assert_sound_or_refused(damaged(folder / kind, *damage))


@seeded(EXAMPLES // 10)  # each starts a process
@given(damage=damage)
def test_a_damaged_mat_file(folder, damage):
    assert_sound_or_refused(damaged(folder / "mat", *damage))


def test_a_mat_file_that_crashes_scipy_is_refused(folder):
    data = (folder / "mat").read_bytes()
    doubles = struct.pack("<II", 9, 8 * 40)
    (folder / "crash").write_bytes(data.replace(doubles, struct.pack("<II", 11, 8 * 40), 1))
    with pytest.raises(ddlpv.Error, match="cannot be read as a"):
        read(folder / "crash")


ODD = ["", "nan", "inf", "1e400", "1,5", "1.234,5", "12:00:01", "2024-13-45 1:2:3", '"', "#", "ms"]
HEADINGS = [
    "t",
    "theta",
    "u",
    "omega",
    "Time (ms)",
    "angle [deg]",
    "__time",
    "/a/b/position",
    "/u/data",
]
cells = st.sampled_from(ODD + HEADINGS) | st.integers(-3, 9).map(str) | st.text(max_size=4)
options = st.fixed_dictionaries(
    {},
    optional={
        "sample_time": st.sampled_from([1e-6, 0.01, 1.0, 1e6]),
        "start": st.sampled_from([0.01, 2.0]),
        "units": st.sampled_from(["time=ms", "theta=deg", "time=1e20", "u=-1e-20"]),
        "columns": st.sampled_from(["time=1,theta=2,u=3", "theta=u"]),
    },
)


@seeded(EXAMPLES)
@given(
    header=st.sampled_from([HEADINGS[:4], HEADINGS[6:]]) | st.lists(cells, max_size=5),
    rows=st.lists(st.lists(cells, max_size=5), max_size=8),
    delimiter=st.sampled_from(",;\t "),
    options=options,
)
def test_any_text(folder, header, rows, delimiter, options):
    text = "\n".join(delimiter.join(row) for row in [header, *rows])
    (folder / "text").write_bytes(text.encode())
    assert_sound_or_refused(folder / "text", **options)


numbers = st.floats() | st.floats(-4, 4) | st.integers(0, 30).map(lambda k: k / 100)


@seeded(EXAMPLES)
@given(rows=st.lists(st.tuples(*[numbers] * 4), max_size=30), even=st.booleans(), options=options)
def test_any_numbers(rows, even, options):
    columns = dict(zip(HEADINGS, np.reshape(rows, (-1, 4)).T, strict=False))
    assert_sound_or_refused(
        columns | ({"t": np.arange(len(rows)) / 100} if even else {}), **options
    )


anything = st.recursive(
    st.none() | numbers | st.integers() | st.complex_numbers() | st.text(max_size=3) | st.binary(),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(cells, inner, max_size=3),
    max_leaves=8,
)


@seeded(EXAMPLES)
@given(source=st.fixed_dictionaries(dict.fromkeys(HEADINGS[:3], anything)), options=options)
def test_any_mapping(source, options):
    assert_sound_or_refused(source, **options)


times = st.integers(0, 20).map(lambda k: k * 10**7) | st.integers(0, 2 * 10**18)
fields = st.lists(numbers, max_size=2).map(tuple)
joint_states = st.builds(
    lambda **given: Message(**given),
    topic=st.sampled_from(["/joint_states", "/applied"]),
    received=times,
    stamp=times,
    names=st.sampled_from([("disc",), (), ("a", "a")]),
    position=fields,
    velocity=fields,
    effort=fields,
)
plain_numbers = st.builds(lambda at, value: Message("/u", at, data=value), times, numbers)


@seeded(EXAMPLES)
@given(messages=st.lists(joint_states | plain_numbers, max_size=25))
def test_any_messages(tmp_path_factory, messages):
    assert_sound_or_refused(write_bag(tmp_path_factory.mktemp("bag") / "run", messages))
