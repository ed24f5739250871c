"""Joining running nodes, as quickly as can be."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from ddlpv.bringup.arguments import Reach
from ddlpv.ros.process import ros

if TYPE_CHECKING:
    from ddlpv.client.client import Client


@contextmanager
def connect(reach: Reach) -> Iterator[Client]:
    with ros(reach.discovery) as (context, executor):
        from rclpy.node import Node

        # Discovery starts with the first node, and goes on while the rest is imported.
        scout = Node("_scout", context=context, enable_rosout=False, start_parameter_services=False)
        try:
            from ddlpv.client.client import Client

            client = Client(context, executor, reach.namespace)
        finally:
            scout.destroy_node()
        yield client
