"""Imports that take most of a second, done before the first recording has to be read."""

import importlib


def preload_readers() -> None:
    for module in ("rosbags.rosbag2", "ddlpv.synthesis.api", "scipy.interpolate"):
        importlib.import_module(module)
    importlib.import_module("ddlpv.recordings.messages").typestore()
