import numpy as np

from ddlpv.nodes.synthesis.history import LEAD_IN, History

STEP = 10**7


def hear(history, *phases, start=10**6):
    """Feed (mode, samples) phases, with the sample's number as its angle."""
    k = start
    for mode, samples in phases:
        for _ in range(samples):
            history.state(k * STEP, k * STEP, ["disc"], [k - start], [0.0], [])
            history.command(k * STEP, mode)
            history.input(k * STEP, k * STEP, ["disc"], [1.0])
            k += 1


def held(history):
    tracks = history.heard.tracks([])
    return next(series.values for track, series in tracks.items() if track.field == "position")


def test_an_excitation_is_kept_whole_through_a_long_wait():
    history = History()
    hear(history, ("idle", 2000), ("excite", 100), ("idle", 5000))
    assert np.array_equal(held(history), np.arange(2001 - LEAD_IN // 2, 2400))


def test_the_closed_loop_is_left_out():
    history = History()
    hear(history, ("excite", 100), ("idle", 20), ("control", 5000), ("idle", 20))
    assert held(history).max() == 120


def test_excitations_in_quick_succession_add_up_and_a_later_one_replaces_them():
    joined, replaced = History(), History()
    hear(joined, ("excite", 100), ("idle", 100), ("excite", 100))
    hear(replaced, ("excite", 100), ("idle", 1000), ("excite", 100))
    assert np.array_equal(held(joined), np.arange(300))
    assert held(replaced).min() > 1000


def test_a_bag_without_modes_is_kept_whole_until_another_is_played():
    history = History()
    hear(history, ("", 3000))
    assert len(held(history)) == 3000
    assert not history.lacks_excitation
    hear(history, ("", 1000))
    assert len(held(history)) == 1000


def test_a_rig_that_only_idled_has_nothing_to_design_from():
    history = History()
    hear(history, ("idle", 100))
    assert history.lacks_excitation
