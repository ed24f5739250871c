"""One clean recording of the lab disc, and what any other form of it must give."""

import functools
from pathlib import Path

import numpy as np
import pytest

import ddlpv
from ddlpv.control.excitation import Excitation
from ddlpv.recordings.load import load
from ddlpv.recordings.options import ReadingOptions
from ddlpv.recordings.recording import Signal
from ddlpv.rigs.disc.simulation import Simulation
from ddlpv.synthesis.forms import identify
from ddlpv.synthesis.options import Options

SIGNALS = (
    Signal("theta", ("th", "angle", "position"), angle=True),
    Signal("omega", ("speed", "velocity"), speed_of="theta"),
    Signal("u", ("voltage",), held=True),
)
SHARED = Path(__file__).resolve().parents[3] / "shared" / "data"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="../shared/data is absent")


@functools.cache
def clean(seconds=3.0):
    """The columns t, theta, omega and u."""
    return Simulation().excite(Excitation(0.01, seed=1), seconds).columns()


def read(source, signals=SIGNALS, **options):
    return load(source, signals, ReadingOptions(**options))


def gains(source, **options):
    controller = ddlpv.synthesize(source, **options)
    assert controller.sample_time == 0.01
    return np.concatenate([controller.gain([p]) for p in (-0.22, 1.0)])


@functools.cache
def clean_gains():
    return gains(clean())


def as_designed_from(source, **options):
    """The recording as a design gets it, and its one segment's columns less the last row."""
    recording = identify(source, Options(**options)).recording
    (segment,) = recording.segments
    return recording, np.array([segment.columns[signal.name][:-1] for signal in SIGNALS])


def assert_same_controller(source, **options):
    """The source holds the clean recording, whole, and gives its controller.

    That is designed only if the recording differs at all, as it does after a change of units.
    """
    found, values = as_designed_from(source, **options)
    wanted, exact = as_designed_from(clean())
    np.testing.assert_allclose(values, exact, atol=1e-7)
    assert (found.sample_time, found.differenced) == (0.01, wanted.differenced)
    if found.resolutions != wanted.resolutions or not np.array_equal(values, exact):
        np.testing.assert_allclose(gains(source, **options), clean_gains(), rtol=2e-3)


def assert_near_controller(source, **options):
    """Some of the clean recording is lost, so the gains on the state may move by a few percent."""
    np.testing.assert_allclose(gains(source, **options)[:, :2], clean_gains()[:, :2], rtol=0.1)
