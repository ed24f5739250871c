import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.plants import seeded

from ddlpv.rigs.speed import SpeedWatch

STEP = 0.01


def first_objection(positions, times=None):
    """The number of the sample, for a limit of 1."""
    watch = SpeedWatch("elbow", 1.0, STEP)
    times = STEP * np.arange(len(positions)) if times is None else times
    return next(
        (k for k, pair in enumerate(zip(times, positions, strict=True)) if watch.objection(*pair)),
        None,
    )


@seeded(50)
@given(
    st.lists(st.floats(-1, 1), min_size=3, max_size=20), st.floats(1e-5, 0.02), st.integers(0, 99)
)
def test_a_joint_within_its_limit_never_trips_whatever_its_encoder_and_its_stamps(
    speeds, count, seed
):
    positions = count * np.round(STEP * np.cumsum(np.repeat(speeds, 10)) / count)
    late = np.random.default_rng(seed).uniform(0, 0.9, len(positions))
    assert first_objection(positions, STEP * (np.arange(len(positions)) + late)) is None


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize(("speed", "within"), [(1.2, 35), (2.0, 6), (10.0, 3)])
def test_the_faster_a_joint_is_the_sooner_it_trips(speed, within, way):
    assert 10 < first_objection(way * STEP * np.cumsum([0.01] * 10 + [speed] * 100)) <= 10 + within


@pytest.mark.parametrize("speed", [0.0, 0.9])
def test_one_wild_reading_is_no_speed(speed):
    positions = speed * STEP * np.arange(50)
    positions[20] += 0.25
    assert first_objection(positions) is None
