"""Controllers of each kind, made once, with the plants that they are for."""

import functools

from support.outputs import controller_for, rig
from support.plants import Lpv

import ddlpv


def from_outputs(kind):
    """A rig of the zoo, and a fresh controller from its inputs and outputs."""
    return rig(kind, 0), controller_for(kind, 0)


@functools.cache
def _scheduled(states, inputs, variables):
    plant = Lpv.random(2, states, inputs, variables)
    data = plant.record(100, 0, lambda random, x, u: 1e-3 * random.normal(size=states))
    return plant, ddlpv.synthesize(data, **plant.options, limits=20).design


def scheduled(states=3, inputs=2, variables=1):
    """A random plant whose p comes from outside, and a fresh controller for it."""
    plant, design = _scheduled(states, inputs, variables)
    return plant, ddlpv.Controller(design)
