"""The four nodes on the simulated disc."""

from ddlpv.bringup.launch import describe


def generate_launch_description():
    return describe("sim")
