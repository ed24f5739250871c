"""A node's process: it starts, spins, and cleans up however it is told to end."""

from __future__ import annotations

import argparse
import gc
import importlib
import importlib.util
import json
import os
import socket
import sys
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

from ddlpv.errors import Error, NodeError
from ddlpv.ros import discovery, names, signals
from ddlpv.ros.priority import Priority

PROGRAMS = (*names.LOOP, "loop", "synthesis", "recorder", "player", "plot")
LONGEST_WAIT = 0.05  # seconds; a signal is seen only between waits


def has_rclpy() -> bool:
    return importlib.util.find_spec("rclpy") is not None


def require_rclpy() -> None:
    if not has_rclpy():
        raise NodeError(
            "the nodes need rclpy, which is not installed; source a ROS 2 installation, or "
            "install this package with its [ros] extra"
        )


@contextmanager
def ros(reach: str, arguments: Sequence[str] = ()) -> Iterator[tuple[Any, Any]]:
    """Start rclpy, and yield a context of its own with the quickest executor that it has.

    rclpy's signal handlers are left out: they would close the context before any clean-up.
    """
    require_rclpy()
    import rclpy

    rclpy.get_rmw_implementation_identifier()  # loads the middleware, which opens nothing yet
    discovery.limit(os.environ, reach)
    discovery.use_profile(os.environ, reach, discovery.loaded_fast_dds())

    from ddlpv.ros.executor import quickest

    context = rclpy.Context()
    try:
        context.init(["ddlpv", *arguments])
    except RuntimeError as error:
        raise NodeError(f"ROS cannot start: {error}") from None
    executor = quickest(context)
    try:
        yield context, executor
    finally:
        nodes = executor.get_nodes()
        executor.shutdown()
        for node in nodes:
            node.destroy_node()
        context.shutdown()


@contextmanager
def _only_one(name: str) -> Iterator[None]:
    """Refuse a second node of this name on this host: two drivers would share one controller.

    The lock is a name in Linux's abstract socket space, so even SIGKILL frees it.
    """
    if sys.platform != "linux":
        yield
        return
    domain = os.environ.get("ROS_DOMAIN_ID") or "0"
    with socket.socket(socket.AF_UNIX) as lock:
        try:
            lock.bind(f"\0ddlpv/{domain}/{name[-90:]}")
        except OSError:
            raise NodeError(
                f"{name} is already running; stop it, or give this one another namespace:="
            ) from None
        yield


def _watch(parent: int | None) -> Callable[[], bool]:
    """A test of whether the launcher has gone. A debugger may stand between it and this process."""
    if parent is None or os.name != "posix":
        return lambda: False
    if os.getppid() == parent:
        return lambda: os.getppid() != parent

    def gone() -> bool:
        try:
            with open(f"/proc/{parent}/stat", "rb") as stat:
                return stat.read().rpartition(b")")[2].split()[0] == b"Z"
        except OSError:
            return True

    return gone


def _spin(executor: Any, nodes: Sequence[Any], interrupted: Callable[[], bool]) -> None:
    # What exists now lives on, and a full collection of it would cost several samples.
    gc.collect()
    gc.freeze()
    priority = Priority(lambda: all(node.is_urgent() for node in nodes))
    while not (interrupted() or any(node.finished for node in nodes)):
        priority.review(time.monotonic())
        due = min([node.turn(time.monotonic()) for node in nodes])
        executor.spin_once(timeout_sec=min(max(due - time.monotonic(), 0.0), LONGEST_WAIT))


def _parse(words: Sequence[str]) -> tuple[argparse.Namespace, list[str]]:
    first_ros = words.index("--ros-args") if "--ros-args" in words else len(words)
    parser = argparse.ArgumentParser(prog="python -m ddlpv.nodes", allow_abbrev=False)
    parser.add_argument("program", choices=PROGRAMS)
    parser.add_argument("--discovery", choices=discovery.RANGES, default=discovery.LOCALHOST)
    parser.add_argument("--settings", type=json.loads, default={}, help="JSON, by node")
    parser.add_argument("--parent", type=int, help="end when this process does")
    return parser.parse_args(words[:first_ros]), list(words[first_ros:])


def run(words: Sequence[str], node_class: Callable[[str], Any]) -> int:
    """Run one node, or the loop's three, and return the exit status."""
    signalled = signals.catch()
    options, ros_arguments = _parse(words)
    orphaned = _watch(options.parent)
    roles = names.LOOP if options.program == "loop" else (options.program,)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # idle threads would spin beside the loop

    def interrupted() -> bool:
        return bool(signalled()) or orphaned()

    status = names.REFUSED
    try:
        with ros(options.discovery, ros_arguments) as (context, executor), ExitStack() as stack:
            nodes = []
            for role in roles:
                planned = options.settings.get(role)
                node = node_class(role)(context, planned, ros_arguments, interrupted)
                executor.add_node(node)
                discovery.require_profile_held()
                stack.enter_context(_only_one(node.address))
                stack.enter_context(node.cleanup)
                node.open()
                nodes.append(node)
            status = names.FAILED
            _spin(executor, nodes, interrupted)
            if interrupted() and roles[0] == "driver":
                nodes[0].log("info", f"interrupted: {signalled() or 'the launcher has gone'}")
    except Error as error:
        print(f"ddlpv {options.program}: {error}", file=sys.stderr)
        return status
    except Exception:
        traceback.print_exc()
        return status
    finally:
        signals.ignore()
    return 0
