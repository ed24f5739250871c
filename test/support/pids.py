"""A lag with a delay, and PIDs that are certified for it."""

import functools

from support.outputs import NAMES, lag_recording

import ddlpv

DELAY = 3
GAINS = 0.8, 0.1, 0.9


@functools.cache
def _design(target, gains, limits):
    found = ddlpv.pid(
        lag_recording(delay=DELAY), target=target, check=gains, **NAMES, limits=limits
    )
    return found.controller.design


def pid_controller(target="simple-pid", gains=GAINS, limits="0:1"):
    return ddlpv.Controller(_design(target, gains, limits))
