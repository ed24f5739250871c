"""A lag with a delay, and PIDs that are certified for it."""

import functools

from support.outputs import NAMES, lag_recording

import ddlpv
from ddlpv.synthesis.options import Options
from ddlpv.synthesis.pid.check import checked
from ddlpv.synthesis.pid.options import PidOptions
from ddlpv.synthesis.pid.recording import read

DELAY = 3
GAINS = 0.8, 0.1, 0.9


@functools.cache
def lag_as_read(limits="0:1"):
    return read(lag_recording(delay=DELAY), Options(**NAMES, limits=limits))


@functools.cache
def _design(target, gains, limits):
    return checked(lag_as_read(limits), PidOptions(target, check=gains)).controller.design


def pid_controller(target="simple-pid", gains=GAINS, limits="0:1"):
    return ddlpv.Controller(_design(target, gains, limits))
