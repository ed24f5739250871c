"""A bag played into the scheduler and synthesis nodes, ending with a controller file."""

from ddlpv.bringup.launch import describe


def generate_launch_description():
    return describe("replay")
