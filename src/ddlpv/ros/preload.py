"""Imports that take most of a second, done before the first recording needs them."""

import importlib


def preload_bags() -> None:
    importlib.import_module("rosbags.rosbag2")
    importlib.import_module("ddlpv.recordings.bags.bag")
    importlib.import_module("ddlpv.recordings.bags.messages").typestore()


def preload_readers() -> None:
    preload_bags()
    importlib.import_module("scipy.interpolate")
