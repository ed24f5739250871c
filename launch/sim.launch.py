"""The four nodes on the simulated disc."""

from ddlpv.nodes.launching import describe


def generate_launch_description():
    return describe("sim")
