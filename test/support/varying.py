"""Plants with a measured disturbance or a varying gain, each with its controller."""

import functools

from support.shared_cache import once_per_run

import ddlpv
from benchmarks import varying


@functools.cache
def _recorded(kind):
    return varying.make(varying.KINDS[kind], 50)


@once_per_run
def _file(kind):
    plant, log = _recorded(kind)
    return ddlpv.synthesize(log, **plant.options).dumps()


def scheduled_rig(kind):
    """(the plant, its recording, a fresh controller from its file)."""
    return *_recorded(kind), ddlpv.Controller.loads(_file(kind))
