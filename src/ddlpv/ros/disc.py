"""The disc on the topics: one joint, with 0 upright."""

from ddlpv.control.disc import DISC
from ddlpv.ros.joints import Joints
from ddlpv.ros.names import JOINT

DISC_JOINTS = Joints(
    names=(JOINT,),
    actuated=(JOINT,),
    positions=DISC.states[:1],
    velocities=DISC.states[1:],
    efforts=DISC.inputs,
    angles=DISC.angles,
    scheduling=DISC.scheduling,
    set_points=(0.0,),
    open_loop_excitation=True,
)
