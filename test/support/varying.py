"""Plants with a measured disturbance or a varying gain, each with its controller."""

import functools

import ddlpv
from benchmarks import varying


@functools.cache
def _designed(kind):
    plant, log = varying.make(varying.KINDS[kind], 50)
    return plant, log, ddlpv.synthesize(log, **plant.options).dumps()


def scheduled_rig(kind):
    """(the plant, its recording, a fresh controller from its file)."""
    plant, log, text = _designed(kind)
    return plant, log, ddlpv.Controller.loads(text)
