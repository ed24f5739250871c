"""Listening to running nodes without competing with them."""

import contextlib
import itertools
import os
import time
import uuid

from ddlpv.ros.process import ros

DEPTH = 5000  # messages


def new_namespace():
    return f"/benchmark_{uuid.uuid4().hex[:8]}"


def keep_apart():
    """Put this run in a DDS domain of its own."""
    os.environ["ROS_DOMAIN_ID"] = str(1 + os.getpid() % 100)


class Watch:
    """DDS queues a topic's messages, and Python reads them only when it is asked."""

    def __init__(self, subscription):
        self._subscription = subscription

    def take(self):
        """(stamp, time of publication, message) of each message since the last call, in ns."""
        from ddlpv.ros.messages import stamp_of

        handle, kind = self._subscription.handle, self._subscription.msg_type
        taken = itertools.islice(iter(lambda: handle.take_message(kind, False), None), DEPTH)
        return [(stamp_of(message), info["source_timestamp"], message) for message, info in taken]

    def wait(self):
        """Wait until messages come, and drop them."""
        deadline = time.monotonic() + 60
        while not self.take():
            if time.monotonic() > deadline:
                raise TimeoutError(f"nothing comes on {self._subscription.topic_name}")
            time.sleep(0.1)


@contextlib.contextmanager
def watching(namespace, *topics, **remapped):
    from rclpy.node import Node

    from ddlpv.ros.messages import subscribe

    with ros("localhost") as (context, _):
        node = Node("watch", context=context, namespace=namespace)
        try:
            yield [
                Watch(subscribe(node, topic, lambda _: None, DEPTH, actual=remapped.get(topic, "")))
                for topic in topics
            ]
        finally:
            node.destroy_node()
