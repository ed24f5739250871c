"""The executor for an rclpy that has no EventsExecutor."""

import sys

import pytest
from support.nodes import needs_ros, new_namespace

from ddlpv.ros.process import ros

pytestmark = needs_ros


@pytest.fixture
def node(monkeypatch):
    from rclpy.node import Node

    monkeypatch.setitem(sys.modules, "rclpy.experimental", None)
    with ros("localhost") as (context, executor):
        executor.add_node(node := Node("busy", context=context, namespace=new_namespace()))
        yield node


def test_a_callback_that_is_always_ready_keeps_no_other_waiting(node):
    served = []
    first = node.create_guard_condition(lambda: first.trigger())
    second = node.create_guard_condition(lambda: served.append(True))
    first.trigger()
    second.trigger()
    for timeout in (0.01, 0.02, 0.03):  # a node's differs each time
        node.executor.spin_once(timeout_sec=timeout)
    assert served == [True]


def test_an_error_in_a_callback_is_raised(node):
    node.create_guard_condition(lambda: 1 / 0).trigger()
    with pytest.raises(ZeroDivisionError):
        node.executor.spin_once(timeout_sec=1.0)
