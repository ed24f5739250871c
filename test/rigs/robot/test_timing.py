import numpy as np
import pytest

from ddlpv.errors import RigError
from ddlpv.rigs.robot.timing import loop_period, period_of


@pytest.mark.parametrize("rate", [10, 30, 50, 60, 100, 125, 240, 1000 / 3, 500, 1000])
@pytest.mark.parametrize("dropped", [0, 0.25])
def test_every_run_finds_the_same_period_through_jitter_and_gaps(rate, dropped):
    for seed in range(20):
        chance = np.random.default_rng(seed)
        ticks = np.flatnonzero(chance.random(80) >= dropped)[:41]
        late = chance.exponential(0.02, 41) + chance.random(41) * 0.9 * (chance.random(41) < 0.05)
        stamps = [10**18 + round(t * 1e9 / rate) for t in ticks + late]
        assert period_of(stamps) == pytest.approx(1 / rate, rel=1e-9)


def test_an_exact_period_is_not_rounded_and_a_few_stamps_are_not_enough():
    assert period_of(range(0, 41 * 10_150_000, 10_150_000)) == 0.01015
    assert period_of(range(0, 10**8, 10**7)) is period_of([]) is None


def test_the_loop_takes_a_whole_number_of_periods():
    assert [loop_period(p, None) for p in (0.02, 0.004, 0.003, 0.001)] == [
        0.02,
        0.004,
        0.006,
        0.004,
    ]
    assert loop_period(0.002, 0.01) == 0.01
    for wanted in (0.015, 0.002):
        with pytest.raises(RigError, match="not a whole number"):
            loop_period(0.01, wanted)
