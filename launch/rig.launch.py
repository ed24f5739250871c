"""The four nodes on a board: `rig:=arduino_bridge port:=/dev/ttyUSB0`."""

from ddlpv.nodes.launching import describe


def generate_launch_description():
    return describe("rig")
