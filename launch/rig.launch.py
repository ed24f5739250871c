"""The four nodes on a board: `rig:=arduino_bridge port:=/dev/ttyUSB0`."""

from ddlpv.bringup.launch import describe


def generate_launch_description():
    return describe("rig")
