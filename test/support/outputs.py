"""Rigs of which only outputs are measured, and their controllers, each designed once."""

import functools

import numpy as np
from scipy.signal import lfilter
from support.shared_cache import once_per_run

import ddlpv
from benchmarks import zoo


@functools.cache
def rig(kind, seed=50):
    return zoo.make(kind, seed)


@once_per_run
def _design(kind, seed):
    return ddlpv.synthesize(rig(kind, seed).recording, **rig(kind, seed).options).design


def controller_for(kind, seed=50):
    """A fresh controller, from names and limits alone."""
    return ddlpv.Controller(_design(kind, seed))


NAMES = {"inputs": "u", "outputs": "y", "sample_time": 1.0}


def lag_recording(seed=0, gain=2.0, delay=0, samples=600, noise=0.02, hold=40):
    """y⁺ = 0.9·y + 0.1·gain·u, plus 20, under random steps between 0 and 1."""
    random = np.random.default_rng(seed)
    u = np.repeat(random.uniform(0, 1, samples // hold + 1), hold)[:samples]
    y = lfilter([0.0] * (delay + 1) + [0.1 * gain], [1, -0.9], u)
    return {"u": u, "y": 20 + y + noise * random.normal(size=samples)}


@once_per_run
def _lag_design():
    return ddlpv.synthesize(lag_recording(), **NAMES, limits="0:1").design


def lag_controller():
    return ddlpv.Controller(_lag_design())


def run_lag(controller, references, start=0.5, load=0.0, delay=0):
    """(y, u) of that plant without noise, from rest under the input `start`."""
    x, late, y, u = 2.0 * start, [start] * delay, [], []
    controller.reset(applied=start)
    for reference in references:
        y.append(20 + x)
        u.append(controller.step([y[-1]], reference)[0])
        late.append(u[-1])
        x = 0.9 * x + 0.2 * (late.pop(0) + load)
    return np.array(y), np.array(u)


@once_per_run
def _limited_lag_design(**limits):
    return ddlpv.synthesize(lag_recording(), **NAMES, limits="0:1", **limits).design


def limited_lag_controller(**limits):
    """With `rate_limits`, `speed_limits` or `ranges`."""
    return ddlpv.Controller(_limited_lag_design(**limits))


@once_per_run
def _heat_and_cool_design():
    heat, cool = (
        lag_recording(seed, gain, hold=hold) for seed, gain, hold in [(1, 2, 40), (2, -1, 55)]
    )
    log = {"heat": heat["u"], "cool": cool["u"], "y": heat["y"] + cool["y"] - 20}
    return ddlpv.synthesize(log, **NAMES | {"inputs": "heat,cool"}, limits="0:1").design


def heat_and_cool_controller():
    """For y⁺ = 0.9·y + 0.2·heat − 0.1·cool, plus 20."""
    return ddlpv.Controller(_heat_and_cool_design())
