"""Data-driven LPV control with a checked guarantee."""

from ddlpv.errors import Error

__all__ = ["Error"]
