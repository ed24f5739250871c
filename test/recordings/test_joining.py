"""Several sources make one recording."""

import numpy as np
import pytest
from support.recordings import read

from ddlpv.errors import RecordingError
from ddlpv.recordings.errors import SampleTimeError


def swing(rate=9.0, sample_time=0.01, speed=False):
    time = np.arange(40) * sample_time
    columns = {"t": time, "theta": np.sin(rate * time), "u": np.cos(23 * time)}
    return columns | ({"omega": rate * np.cos(rate * time)} if speed else {})


def test_each_source_keeps_its_own_segments_and_notes(tmp_path):
    np.savez(path := tmp_path / "a.npz", **swing(7))
    recording = read((path, swing(9)))
    assert recording.sources == (str(path), "recording 2")
    assert [segment.source for segment in recording.segments] == list(recording.sources)
    assert recording.timing.samples == 80
    assert recording.notes[0].startswith(f"In {path}: read time from column 1")
    for segment, rate in zip(recording.segments, (7, 9), strict=True):
        np.testing.assert_array_equal(segment.columns["theta"], swing(rate)["theta"][1:])


def test_a_list_of_rows_is_still_one_table():
    rows = [dict(zip(swing(), row, strict=True)) for row in zip(*swing().values(), strict=True)]
    for source in (rows, [rows], [swing()]):
        (segment,) = read(source).segments
        np.testing.assert_array_equal(segment.columns["u"], swing()["u"][1:])


def test_two_rates_are_refused_with_both():
    with pytest.raises(
        RecordingError, match=r"1 is sampled every 0\.01 s.*2 every 0\.005 s"
    ) as error:
        read([swing(), swing(sample_time=0.005)])
    assert "--" not in str(error.value)


def test_a_rate_that_was_asked_for_is_refused_with_what_was_found():
    with pytest.raises(SampleTimeError) as refusal:
        read([swing(), swing(sample_time=0.005)], sample_time=0.01)
    error = refusal.value
    assert (error.source, error.found, error.given) == ("recording 2", 0.005, 0.01)


def test_a_slightly_slower_loop_is_resampled():
    _, slower = read([swing(7), swing(9, 0.0103)]).segments
    np.testing.assert_allclose(np.diff(slower.time), 0.01)
    np.testing.assert_allclose(slower.columns["theta"], np.sin(9 * slower.time), atol=1e-4)


def test_the_same_data_counts_once():
    recording = read([swing(), swing()])
    assert len(recording.segments) == 1
    assert "same data as recording 1" in recording.notes[0]


def test_a_measured_speed_is_not_mixed_with_a_difference():
    recording = read([swing(7, speed=True), swing(9)])
    assert recording.differenced == {"omega"}
    speed = recording.segments[0].columns["omega"]
    np.testing.assert_allclose(speed, np.diff(swing(7)["theta"]) / 0.01)


def test_an_empty_list_is_refused():
    with pytest.raises(RecordingError, match="empty"):
        read([])
