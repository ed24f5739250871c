"""From stamps to an even grid."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.plants import seeded
from support.recordings import clean, read

import ddlpv
from ddlpv.errors import RecordingError
from ddlpv.recordings.recording import Signal
from ddlpv.rigs.disc.dynamics import LAB_DISC, Motion

COUNT = 2 * np.pi / 2000


def swing(time):
    return {"t": time, "theta": np.sin(9 * time), "u": np.cos(23 * time)}


def busy_stamps(seed, count=300):
    """A 100 Hz timer that is sometimes stalled, and then fires twice in a row."""
    random = np.random.default_rng(seed)
    time = np.arange(count) * 0.01 + random.exponential(4e-4, count)
    stalls = np.flatnonzero(random.random(count) < 0.04)
    keep = np.ones(count, bool)
    for k in stalls[stalls < count - 6]:
        missed = random.integers(1, 4)
        keep[k : k + missed] = False
        time[k + missed] = time[k + missed + 1] - 2e-4
    return np.unique(time[keep])


def test_even_samples_with_a_true_speed_pass_bit_for_bit():
    columns = swing(5 + np.arange(8) * 0.01)
    columns["omega"] = 9 * np.cos(9 * columns["t"])
    recording = read(columns)
    assert (recording.sample_time, recording.differenced, recording.notes) == (0.01, set(), ())
    for name, values in recording.segments[0].columns.items():
        np.testing.assert_array_equal(values, columns[name])


def test_the_speed_of_a_forward_euler_step_is_not_taken_for_a_difference():
    columns = swing(np.arange(50) * 0.01)
    columns["omega"] = np.append(np.diff(columns["theta"]) / 0.01, 0)
    assert not read(columns).differenced


@pytest.mark.parametrize("over", ["stamps", "period"])
def test_a_differenced_speed_gives_what_no_speed_gives(over):
    columns = swing(busy_stamps(0))
    steps = np.diff(columns["t"]) if over == "stamps" else 0.01
    speed = np.round(np.append(0, np.diff(columns["theta"]) / steps), 3)
    recording, bare = read(columns | {"omega": speed}), read(columns)
    assert recording.differenced == bare.differenced == {"omega"}
    for one, other in zip(recording.segments, bare.segments, strict=True):
        np.testing.assert_array_equal(one.columns["omega"], other.columns["omega"])


@seeded(150)
@given(
    period=st.sampled_from([0.01, 1 / 60, 0.025, 0.001, 0.004, 1 / 30, 1 / 120, 0.1]),
    jitter=st.floats(0, 0.3),
    lost=st.floats(0, 0.1),
    count=st.integers(150, 2000),
    seed=st.integers(0, 1000),
)
def test_a_round_rate_is_found_exactly_through_jitter_and_loss(period, jitter, lost, count, seed):
    random = np.random.default_rng(seed)
    time = (np.arange(count) + random.uniform(0, jitter, count)) * period
    assert read(swing(time[random.random(count) >= lost])).sample_time == period


@pytest.mark.parametrize("seed", range(10))
def test_a_loop_that_sleeps_between_samples_gets_the_rate_that_it_was_set_to(seed):
    steps = 0.01 + np.random.default_rng(seed).exponential(3e-4, 200)
    assert read(swing(np.cumsum(steps))).sample_time == 0.01


@seeded(100)
@given(seed=st.integers(0, 10**6), late=st.floats(0, 0.3), stalled=st.floats(0, 0.1))
def test_a_timer_that_starts_afresh_after_each_stall_keeps_its_rate(seed, late, stalled):
    random = np.random.default_rng(seed)
    deadlines = np.cumsum(0.01 + (random.random(100) < stalled) * random.uniform(0, 0.04, 100))
    delays = random.uniform(0, 2e-4, 100) + (random.random(100) < late) * random.uniform(
        0, 6e-3, 100
    )
    assert read(swing(deadlines + delays)).sample_time == 0.01


@pytest.mark.parametrize("period", [0.0123, 1 / 128, 0.027, 0.0102])
def test_an_odd_rate_is_not_rounded_away(period):
    time = np.arange(100) * period
    assert read(swing(time)).sample_time == period
    assert read(swing(time + 2.5 * period * (time > 0.5))).sample_time == period


@pytest.mark.parametrize(("period", "digits"), [(1 / 60, 3), (0.025, 2)])
def test_rounded_stamps_are_still_even(period, digits):
    columns = swing(np.arange(200) * period)
    recording = read(columns | {"t": np.round(columns["t"], digits)})
    assert recording.sample_time == period
    np.testing.assert_array_equal(recording.segments[0].columns["theta"], columns["theta"][1:])


@pytest.mark.parametrize("given", [0.02, 0.009, 0.025, 1.0])
def test_a_sample_time_that_contradicts_the_stamps_is_refused(given):
    with pytest.raises(RecordingError, match=r"0\.01 s apart"):
        read(clean(), sample_time=given)


def test_a_loop_that_ran_slightly_slow_is_resampled_to_the_time_given():
    (segment,) = read(swing(np.arange(300) * 0.0103), sample_time=0.01).segments
    np.testing.assert_allclose(np.diff(segment.time), 0.01)
    np.testing.assert_allclose(segment.columns["theta"], np.sin(9 * segment.time), atol=1e-4)


@pytest.mark.parametrize("seed", range(10))
def test_a_quantised_angle_does_not_ring_between_bunched_stamps(seed):
    time = busy_stamps(seed)
    columns = swing(time)
    recording = read(columns | {"theta": np.round(columns["theta"] / COUNT) * COUNT})
    assert (recording.sample_time, recording.timing.resampled) == (0.01, True)
    for segment in recording.segments:
        truth = np.sin(9 * (segment.time + time[0]))
        np.testing.assert_allclose(segment.columns["theta"][5:], truth[5:], atol=2 * COUNT)


def test_a_held_input_is_averaged_over_each_interval():
    time = np.arange(40.0)
    time[10], time[20] = 10.25, 19.75
    recording = read(
        {"t": time, "x": time, "u": np.arange(40.0)}, [Signal("x"), Signal("u", held=True)]
    )
    wanted = np.arange(40.0)
    wanted[10], wanted[19] = 9.75, 19.25
    np.testing.assert_allclose(recording.segments[0].columns["u"], wanted, atol=1e-6)


def test_a_busy_computers_recording_certifies_nearly_the_same_cost():
    time, motion, angles = busy_stamps(3), Motion(LAB_DISC), []
    volts = clean()["u"][: len(time)]
    for before, now, step in zip([0, *volts], volts, np.diff(time), strict=False):
        angles.append(round(motion.angle / COUNT) * COUNT)
        motion.advance(before, min(step, 0.003))
        motion.advance(now, step - min(step, 0.003))
    controller = ddlpv.synthesize({"t": time[:-1], "theta": angles, "u": volts[:-1]})
    assert controller.sample_time == 0.01
    assert controller.certificate.bound < 1.15 * ddlpv.synthesize(clean()).certificate.bound


def test_a_few_lost_samples_are_bridged_and_more_split_the_recording():
    time = np.delete(np.arange(200), [20, 50, 51, 100, 101, 102, *range(150, 170)]) * 0.01
    recording = read(swing(time))
    assert [len(segment.time) for segment in recording.segments] == [99, 46, 29]
    assert (recording.timing.dropped, recording.timing.gaps) == (3, 2)
    first = recording.segments[0]
    np.testing.assert_allclose(first.columns["theta"], np.sin(9 * first.time), atol=1e-4)


@pytest.mark.parametrize("jitter", [0, 5e-4])
def test_a_lost_sample_of_a_random_input_is_not_guessed(jitter):
    columns = clean() | {"t": clean()["t"] + np.random.default_rng(0).uniform(0, jitter, 300)}
    recording = read({name: np.delete(values, [100, 200]) for name, values in columns.items()})
    assert [len(segment.time) for segment in recording.segments] == [99, 98, 98]


def test_an_input_that_is_logged_more_slowly_holds():
    columns = swing(np.arange(100) * 0.01)
    sparse = np.where(np.arange(100) % 5, np.nan, columns["u"])
    (segment,) = read(columns | {"u": sparse}).segments
    np.testing.assert_array_equal(segment.columns["u"][:-1], np.repeat(sparse[::5], 5)[1:99])


def test_whole_turns_taken_off_a_continuous_angle_are_put_back():
    time = np.arange(300) * 0.01
    angle = 4 * np.pi * np.tanh(3 * time) - 2 * np.pi
    (segment,) = read(swing(time) | {"theta": angle - 6 * np.pi * (time > 2)}).segments
    np.testing.assert_allclose(np.diff(segment.columns["theta"]), np.diff(angle[1:]), atol=1e-12)


def test_start_and_duration_count_from_the_first_sample():
    (segment,) = read(clean() | {"t": clean()["t"] + 1.7e9}, start=1, duration=0.5).segments
    np.testing.assert_array_equal(segment.columns["theta"], clean()["theta"][101:151])
    np.testing.assert_allclose(segment.time[[0, -1]], [1.01, 1.5], atol=1e-6)


@pytest.mark.parametrize(("centre", "low"), [(np.pi, -np.pi), (0, 0), (np.pi, 0), (0, -np.pi)])
def test_a_wrapped_angle_comes_back_where_it_was(centre, low):
    columns = swing(np.arange(100) * 0.01 + 0.5)
    angle = centre + columns["theta"]
    (segment,) = read(columns | {"theta": (angle - low) % (2 * np.pi) + low}).segments
    np.testing.assert_allclose(segment.columns["theta"], angle[1:], atol=1e-12)
