"""Columns are found by number and by name, whatever the header holds."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from support.recordings import SHARED, needs_shared, read

from ddlpv.errors import RecordingError
from ddlpv.recordings.errors import PresetSignalError
from ddlpv.recordings.recording import Signal

SIGNALS = [Signal("x"), Signal("u", held=True)]
VALUES = np.column_stack([np.arange(12) / 4, np.random.default_rng(0).normal(size=(12, 6))])

words = st.sampled_from(["Ch", "x", "u", "Heater", "T", "time", "set point", "a.b", "é"])
digits = st.integers(0, 8).map(str)
units = st.sampled_from(["", "", " (V)", "[%]", " (degC)", " / mV", "_deg", " (1/s)"])
headings = st.builds(
    lambda parts, unit: " ".join(parts) + unit,
    st.lists(words | digits, min_size=1, max_size=3),
    units,
)


def table(header, delimiter=",", values=VALUES):
    rows = [header, *([f"{v!r}" for v in row] for row in values[:, : len(header)].tolist())]
    return "".join(delimiter.join(row) + "\n" for row in rows)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "run.csv"

    def save(text):
        path.write_text(text, encoding="utf-8")
        return path

    return save


@settings(max_examples=150, deadline=None, derandomize=True, phases=[Phase.generate])
@given(
    st.lists(headings, min_size=2, max_size=6),
    st.sampled_from([",", ", ", ";", "\t", "|", " ", "   "]),
    st.sampled_from(["", "# ", "A log of x and u against time\n"]),
    st.data(),
)
def test_a_column_number_means_that_column(saved, header, delimiter, before, data):
    x, u, *_ = data.draw(st.permutations(range(2, len(header) + 2)))
    path = saved(before + table(["Elapsed", *header], delimiter))
    recording = read(path, SIGNALS, columns=f"time=1,x={x},u={u}")
    (segment,) = recording.segments
    assert recording.sample_time == 0.25
    assert segment.columns["x"].tolist() == VALUES[:, x - 1].tolist()
    assert segment.columns["u"].tolist() == VALUES[:, u - 1].tolist()
    assert f"x from column {x}" in recording.notes[-1]


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (table(["0", "1", "2"]), "time=1,x=2,u=3"),
        (table(["t", "3", "2"]), "x=2,u=3"),
        (table(["Time (sec)", "Level 1 (cm)", "Pump 1 (%)"], ", "), "x=level1,u=Pump 1"),
        (table(["Time (sec)", "Level 1 (cm)", "Pump 1 (%)"], "   "), "x=level_1,u=pump 1"),
        (table(["t", "u", "x"]), "x=2,u=x"),
        (table(["t", "x", "u"]), ()),
        ("x u log\n" + table(["t", "Level", "Pump"]), "x=level,u=pump"),
        ("u x log\n" + table(["t", "x1", "u1"], " "), "x=x1,u=u1"),
        ("t x u\n" + table(["s", "cm", "%"], " "), ()),
        ("t x u\n" + table(["---", "---", "---"], " "), ()),
    ],
)
def test_awkward_headers_give_the_right_columns(saved, text, columns):
    (segment,) = read(saved(text), SIGNALS, columns=columns).segments
    assert np.column_stack(list(segment.columns.values())).tolist() == VALUES[:, 1:3].tolist()


def test_the_note_says_which_columns_were_read(saved):
    path = saved(table(["Time (s)", "Ch 1 (V)", "u"]))
    assert read(path, SIGNALS, columns="x=2").notes == (
        "Read time from column 1 ('Time (s)'), x from column 2 ('Ch 1 (V)'), u from column 3.",
    )


def test_a_signal_that_is_a_number_is_that_column(saved):
    signals = [Signal("3"), Signal("2", held=True)]
    (segment,) = read(saved(table(["t", "a 3", "2 (V)"])), signals).segments
    assert segment.columns["3"].tolist() == VALUES[:, 2].tolist()


@pytest.mark.parametrize(
    ("header", "columns", "cause"),
    [
        (["t", "x", "u"], "x=4", "numbered from 1 to 3"),
        (["t", "x", "u"], "x=0", "numbered from 1 to 3"),
        (["t", "x", "other"], "u=2", "no column named x"),
        (["t", "x (V)", "x (A)", "u"], (), "x=NUMBER\\.$"),
        (["count", "x", "u", "T"], (), "no time column"),
        (["T (°C)", "x", "u"], (), "no time column"),
    ],
)
def test_what_cannot_be_found_is_refused(saved, header, columns, cause):
    with pytest.raises(RecordingError, match=cause) as refusal:
        read(saved(table(header)), SIGNALS, columns=columns)
    assert not isinstance(refusal.value, PresetSignalError)


def test_a_missing_signal_of_a_preset_is_told_apart(saved):
    with pytest.raises(PresetSignalError, match=r"cannot use .* no column named theta"):
        read(saved(table(["t", "x", "u"])))


def test_an_arduinos_clock_is_understood_or_pointed_out(saved):
    values = VALUES * [400, *[1] * 6]
    assert read(saved(table(["millis", "x", "u"], values=values)), SIGNALS).sample_time == 0.1
    unlabelled = read(saved(table(["time", "x", "u"], values=values)), SIGNALS)
    assert unlabelled.sample_time == 100
    assert "--units time=ms" in unlabelled.notes[-1]


@needs_shared
@pytest.mark.parametrize(
    ("names", "columns"),
    [
        ("T1 T2 Q1 Q2", "Q1=2,Q2=3,T1=4,T2=5"),
        ("T1 T2 Q1 Q2", "Q1=Heater 1,Q2=Heater 2 (%),T1=Temperature 1,T2=temperature 2"),
        ("temperature1 temperature_2 heater1 heater2", ()),
    ],
)
def test_the_real_heaters_are_read_as_they_were_saved(names, columns):
    path = SHARED / "rigs" / "heaters.txt"
    signals = [Signal(name, held=k > 1) for k, name in enumerate(names.split())]
    recording = read(path, signals, columns=columns)
    stored = np.loadtxt(path, delimiter=",", skiprows=1)
    (segment,) = recording.segments
    assert recording.sample_time == 1
    for signal, column in zip(signals, (3, 4, 1, 2), strict=True):
        wanted = np.interp(segment.time, stored[:, 0], stored[:, column])
        assert np.median(np.abs(segment.columns[signal.name] - wanted)) < 0.05
