"""The unbalanced disc, as the control law sees it."""

from ddlpv.control.plant import Plant
from ddlpv.control.scheduling import Variable

DISC = Plant(
    states=("theta", "omega"),
    inputs=("u",),
    scheduling=(Variable.parse("sinc(theta):-0.22:1:theta"),),
    limits=(10.0,),
    tracked=("theta",),
    angles=("theta",),
    speeds=(("omega", "theta"),),
)
