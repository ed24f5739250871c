"""A node's ROS parameters, made from its groups of settings."""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    ParameterValue,
    SetParametersResult,
)
from rcl_interfaces.msg import Parameter as ParameterMessage
from rclpy.node import Node
from rclpy.parameter import Parameter

from ddlpv.errors import Error, SettingError
from ddlpv.ros.settings import ROS_OWN, parse_groups, roles
from ddlpv.settings import UNSET, Setting, Settings

_S = TypeVar("_S", bound=Settings)


def to_ros(value: Any) -> Any:
    """ROS has neither a null nor an empty list: one word stands for both, and for no text."""
    if value in (None, (), [], ""):
        return UNSET
    return list(value) if isinstance(value, tuple) else value


def from_ros(value: ParameterValue) -> Any:
    """None for a parameter that the node lacks, and the empty string for an empty one."""
    plain = Parameter.from_parameter_msg(ParameterMessage(value=value)).value
    return "" if plain == UNSET else plain


def _descriptor(item: Setting, live: bool) -> ParameterDescriptor:
    # Typed loosely, so that `1` and the string `5e-06` reach the setting's own parser.
    descriptor = ParameterDescriptor(
        description=item.description, dynamic_typing=True, read_only=not live
    )
    if item.choices:
        descriptor.additional_constraints = "One of: " + ", ".join(item.choices)
    if item.low is not None or item.high is not None:
        widest = sys.maxsize if item.kind is int else sys.float_info.max
        ends = {
            "from_value": item.kind(-widest if item.low is None else item.low),
            "to_value": item.kind(widest if item.high is None else item.high),
        }
        if item.kind is int:
            descriptor.integer_range = [IntegerRange(**ends)]
        else:
            descriptor.floating_point_range = [FloatingPointRange(**ends)]
    return descriptor


class Parameters:
    """`parameters[Group]` is that group as it stands.

    A change is put in place and its names are given to `on_change`. An Error from there refuses
    it, and puts the old values back.
    """

    def __init__(
        self, node: Node, role: str, given: Mapping[str, Any], on_change: Callable[[set[str]], None]
    ) -> None:
        self._role, self._on_change = role, on_change
        self.given = dict(given)
        self._groups = parse_groups(role, self.given)
        for group in self._groups.values():
            for name, item in group.declared().items():
                descriptor = _descriptor(item, name in roles()[role].live)
                value = to_ros(item.default if name in roles()[role].once else getattr(group, name))
                node.declare_parameter(name, value, descriptor, ignore_override=True)
        node.add_on_set_parameters_callback(self._set)

    def __getitem__(self, group: type[_S]) -> _S:
        return self._groups[group]  # type: ignore[return-value]

    def _set(self, parameters: list[Parameter]) -> SetParametersResult:
        changes = {item.name: item.value for item in parameters if item.name not in ROS_OWN}
        before = self._groups
        try:
            if None in changes.values():
                raise SettingError("a parameter cannot be deleted; set it to '' for none")
            self._groups = parse_groups(self._role, self.given | changes)
            self._on_change(set(changes))
        except Error as error:
            self._groups = before
            return SetParametersResult(successful=False, reason=str(error))
        self.given |= changes
        return SetParametersResult(successful=True)
