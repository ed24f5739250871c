from ddlpv.ros.stamps import SILENCE, StampFilter

NOW = 1_800_000_000 * 10**9
STEP = 10**7


def test_an_old_bag_beside_the_driver_is_ignored_and_noticed():
    stamps = StampFilter()
    for k in range(100):
        assert stamps.take(NOW + k * STEP, k / 100)
        assert not stamps.take(NOW - 10**12 + k * STEP, k / 100)
    assert stamps.crowded(1.0)
    assert not stamps.crowded(1.0 + SILENCE)


def test_a_repeated_sample_is_taken_once():
    stamps = StampFilter()
    assert [stamps.take(NOW, 0.0), stamps.take(NOW, 0.001)] == [True, False]


def test_a_new_driver_takes_over_after_silence_even_with_an_earlier_clock():
    stamps = StampFilter()
    stamps.take(NOW, 0.0)
    assert stamps.take(NOW - 10**12, 2 * SILENCE)
    assert stamps.take(NOW - 10**12 + STEP, 2 * SILENCE + 0.01)
