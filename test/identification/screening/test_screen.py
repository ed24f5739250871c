"""Each flaw is found, named with its times and mended; and what only looks like one is left."""

import contextlib
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter
from support.outputs import lag_recording
from support.plants import seeded
from support.recordings import needs_shared

from benchmarks import batch
from benchmarks.flaws import sound
from benchmarks.flaws.sound import Log
from benchmarks.flaws.spoilt import FLAWS
from ddlpv.errors import DataError
from ddlpv.identification.screening.screen import screen
from ddlpv.identification.screening.sensors import Sensors
from ddlpv.recordings.load import load
from ddlpv.recordings.options import ReadingOptions
from ddlpv.recordings.recording import Signal

GOOD = lag_recording(samples=1200, hold=100)
NOISE = 0.02


def screened(y, u=GOOD["u"], **sensors):
    return Log({"u": u, "y": y}, Sensors(("y",), ("u",), **sensors)).screened()


def with_rows(rows, values, y=GOOD["y"]):
    y = y.copy()
    y[rows] = values
    return y


def kept(screening, name="y"):
    segments = screening.recording.segments
    rows = np.concatenate([segment.time for segment in segments]).round().astype(int)
    return rows, np.concatenate([segment.columns[name] for segment in segments])


@pytest.mark.parametrize(
    ("rows", "values", "sentence", "lost"),
    [
        (slice(300, 301), -127, "wild readings, such as -127, at 300 s. That row was bridged", 0),
        (slice(305, 308), [85, -127, 4000], "from 305 to 307 s. Those 3 rows were bridged", 0),
        (slice(450, 451), GOOD["y"][450] + 0.5, "at 450 s", 0),
        (slice(0, 1), 85, "such as 85, at 0 s. That row was left out", 1),
        (slice(1199, 1200), 0, "at 1199 s", 1),
        (slice(400, 408), -127, "from 400 to 407 s. Those 8 rows were left out", 8),
        (slice(490, 550), 0, "drops out and reads 0 from 490 to 549 s", 60),
        (slice(0, 40), 85, "drops out and reads 85 from 0 to 39 s", 40),
        (slice(500, 1200), 0, "drops out and reads 0 from 500 to 1199 s", 700),
        (slice(290, 330), GOOD["y"][290], "frozen at one value from 290 to 329 s", 40),
        (slice(460, 490), GOOD["y"][460], "frozen at one value from 460 to 489 s", 30),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_rows_are_named_and_only_they_are_changed(rows, values, sentence, lost):
    screening = screened(with_rows(rows, values))
    (flaw,) = screening.flaws
    assert sentence in flaw
    assert flaw in screening.recording.notes
    times, y = kept(screening)
    assert len(times) == 1200 - lost
    outside = (times < rows.start) | (times >= rows.stop)
    assert np.array_equal(y[outside], GOOD["y"][times][outside])
    assert np.abs(y - GOOD["y"][times]).max() < 6 * NOISE


def test_a_sensors_end_is_named_and_kept_clear_of():
    screening = screened(GOOD["y"].clip(max=21.5))
    assert "y is clipped at 21.5" in screening.flaws[0]
    assert 21.4 < screening.ends["y"][1] < 21.5
    assert GOOD["y"][kept(screening)[0]].max() < 21.5 + 6 * NOISE


def test_an_encoder_shows_its_end_and_its_freezing_without_any_noise():
    u = np.sin(np.arange(1200) / 30)
    counts = np.round(500 * lfilter([0, 0.1], [1, -0.9], u))
    assert "clipped at 350" in screened(counts.clip(max=350), u).flaws[0]
    frozen = with_rows(slice(560, 580), counts[560], counts)
    assert "frozen at one value from 560 to 579 s" in screened(frozen, u).flaws[0]


@pytest.mark.parametrize(("turn", "low"), [(math.tau, -math.pi), (360, 0), (4096, 0)])
def test_a_wrapping_angle_is_unwrapped_although_it_has_a_wild_reading(turn, low):
    angle = (lag_recording(samples=1200, hold=100, noise=0.001)["y"] - 20) * turn
    angle = angle.round() if turn == 4096 else angle
    screening = screened(with_rows(350, -9999, (angle - low) % turn + low))
    assert screening.turns == {"y": turn}
    assert np.ptp(np.delete(kept(screening)[1] - angle, 350)) < 1e-9 * turn
    assert "at 350 s" in screening.flaws[1]


def test_a_state_that_wraps_is_refused_with_the_options_to_give():
    with pytest.raises(DataError, match="--angles y --units y=deg"):
        screened((GOOD["y"] * 360) % 360, whole_state=True)


def test_a_moving_mean_gives_its_width_and_its_noise_back():
    y = np.convolve(np.pad(GOOD["y"], 4, "edge"), np.ones(9) / 9, "valid")
    screening = screened(y)
    assert "a moving mean of 9 samples" in screening.flaws[0]
    assert np.std(kept(screening)[1] - y) == pytest.approx(NOISE, rel=0.25)
    assert np.count_nonzero(np.diff(kept(screening, "u")[1])) == 9 * 11


def test_a_deadband_that_leaves_too_little_is_refused_for_it():
    rows = [0]
    for k, y in enumerate(GOOD["y"]):
        rows += [k] * bool(abs(y - GOOD["y"][rows[-1]]) > 0.3)
    with pytest.raises(DataError, match="y was compressed"):
        screened(np.interp(np.arange(1200), rows, GOOD["y"][rows]))


def test_a_speed_is_made_again_from_its_mended_position():
    signals = [Signal("y"), Signal("v", speed_of="y"), Signal("u", held=True)]
    columns = GOOD | {"y": with_rows(300, 500.0)}
    recording = load(columns, signals, ReadingOptions(sample_time=1.0))
    screening = screen(recording, Sensors(("y", "v"), ("u",), speeds={"v": "y"}, whole_state=True))
    assert len(screening.flaws) == 1
    assert np.array_equal(kept(screening, "v")[1][1:], np.diff(kept(screening)[1]))


def test_a_flaw_names_its_file_where_there_are_several(tmp_path):
    paths = [tmp_path / "monday.csv", tmp_path / "tuesday.csv"]
    for path, y in zip(paths, [GOOD["y"] + 1, with_rows(7, 0.0)], strict=True):
        np.savetxt(path, np.c_[GOOD["u"], y], delimiter=",", header="u,y", comments="")
    recording = load(paths, [Signal("y"), Signal("u", held=True)], ReadingOptions(sample_time=0.5))
    (flaw,) = screen(recording, Sensors(("y",), ("u",))).flaws
    assert "tuesday.csv has wild readings, such as 0, at 3.5 s" in flaw


@pytest.mark.parametrize("flaw", FLAWS)
def test_each_flaw_is_found_at_random_places_and_sizes(flaw):
    for seed in range(3):
        log = sound.process(sound.generator("", seed), "five steps")
        spoilt = FLAWS[flaw](sound.generator(flaw, seed), log.columns["y"])
        try:
            said = " ".join(screened(spoilt.readings, log.columns["u"]).flaws)
        except DataError as error:
            said = str(error)
        assert any(words in said for words in spoilt.words)


@pytest.mark.parametrize("kind", [*sound.LOOKALIKES, *sound.PROCESSES])
def test_a_sound_log_comes_back_as_it_is(kind):
    for seed in range(2 if kind == "disc" else 12):
        screening = (sound.LOOKALIKES | sound.PROCESSES)[kind](
            sound.generator(kind, seed)
        ).screened()
        assert not screening.flaws
        assert screening.recording is screening.sound


def test_a_ringing_step_response_is_not_taken_for_filtered_noise():
    for plant in batch.AWKWARD[:-2]:
        for seed in range(3):
            assert not Log(batch.make(plant, "one step", seed).columns).screened().flaws


@pytest.mark.filterwarnings("error")
@seeded(60)
@given(st.integers(0, 2**32), st.integers(2, 300), st.sampled_from([1e-30, 1.0, 1e30]))
def test_any_readings_give_finite_rows_or_one_refusal(seed, rows, scale):
    random = np.random.default_rng(seed)
    lengths = random.integers(1, random.choice([2, 10, 100]), rows)
    y, u = (np.repeat(random.integers(-2, 3, rows), lengths)[:rows] * 1.0 for _ in "yu")
    y = y.cumsum() if random.random() < 0.3 else y
    y += random.choice([0, 1e-3]) * random.normal(size=rows)
    y[random.random(rows) < random.choice([0, 0.02, 0.3])] = random.choice([0, 6.28, 360, 1e6])
    with contextlib.suppress(DataError):
        assert np.isfinite(
            kept(screened(scale * y, random.permutation(u) if seed % 2 else u))[1]
        ).all()


@needs_shared
def test_the_real_recordings_have_no_flaw():
    assert [log.screened().flaws for log in sound.real_logs()] == [()] * 4
